/** Keeps a channel attached to a server: dials, shakes hands, watches the heartbeat, and dials again. */
import {
  type Hello,
  LOST_AFTER_BEATS,
  PROTOCOL,
  type Refusal,
  type Role,
  type Welcome,
} from "../../wire/link_messages.ts";
import type { WorkerOffer } from "../../wire/tasks.ts";
import { showAddress, type Target } from "./address.ts";
import type { Channel } from "./channel.ts";
import { explain } from "./explain.ts";
import { decodeFrame, encodeFrame, Violation } from "./frames.ts";
import { CallingSocket, type Closure } from "./web_socket.ts";

/** A dial that takes this many heartbeats has failed. A link that is silent as long is dialled again. */
const PATIENT_BEATS = LOST_AFTER_BEATS / 2;
const FIRST_HEARTBEAT_MS = 1_000;
const FIRST_DELAY_MS = 20;
/** Short, so that all callers are back well within the time that a restarted server waits for them. */
const LONGEST_DELAY_MS = 400;
/** A server hangs up on a caller whose thread was blocked in mid-handshake, so that much is tried again. */
const FIRST_TRIES = 2;

export interface Caller {
  target: Target;
  role: Role;
  secret: string;
  offer?: WorkerOffer;
  /** How long a server may stay away. */
  reconnectMs: number;
  /** Whether to wait for a server from the start. If not, the first dial must succeed. */
  isPatient?: boolean;
}

export interface DialerEvents {
  /** Gives the channel to carry on with, which is a new one in a new epoch. */
  channelFor(isNewEpoch: boolean): Channel;
  onAttach(isNewEpoch: boolean, localAddress: string | undefined): void;
  onDetach(): void;
  onEnd(refusal: Refusal): void;
}

const unref = (timer: unknown) => (timer as NodeJS.Timeout).unref();

export class Dialer {
  #caller: Caller;
  #events: DialerEvents;
  #socket: CallingSocket | undefined;
  #channel: Channel | undefined;
  #epoch: string | undefined;
  #heartbeat: NodeJS.Timeout | undefined;
  #heartbeatMs = FIRST_HEARTBEAT_MS;
  #redial: NodeJS.Timeout | undefined;
  #dialMs = 0;
  /** Added up a heartbeat at a time, so that time for which this thread was blocked does not count. */
  #awayMs = 0;
  #failures = 0;
  #isEnded = false;

  constructor(caller: Caller, events: DialerEvents) {
    this.#caller = caller;
    this.#events = events;
  }

  start(): void {
    this.#beatEvery(FIRST_HEARTBEAT_MS);
    this.#dial();
  }

  /** Says goodbye, and resolves when the socket has closed. */
  async stop(): Promise<void> {
    this.#isEnded = true;
    clearInterval(this.#heartbeat);
    clearTimeout(this.#redial);
    this.#channel?.end();
    this.#socket?.close();
    await this.#socket?.closed;
  }

  end(refusal: Refusal): void {
    if (this.#isEnded) return;
    this.stop();
    this.#events.onEnd(refusal);
  }

  #beatEvery(heartbeatMs: number): void {
    clearInterval(this.#heartbeat);
    this.#heartbeatMs = heartbeatMs;
    this.#heartbeat = unref(setInterval(() => this.#beat(), heartbeatMs));
  }

  #beat(): void {
    const channel = this.#channel;
    if (channel?.isAttached) {
      channel.beat();
      if (channel.silentBeats > PATIENT_BEATS) this.#onClose({});
      return;
    }
    const { target, reconnectMs } = this.#caller;
    if (this.#epoch && (this.#awayMs += this.#heartbeatMs) > reconnectMs) {
      const message =
        `Lost the cluster at ${showAddress(target.url)}, which has been away for ${reconnectMs / 1000} s. ` +
        "Start it again and connect anew, or wait longer with reconnectTimeout.";
      return this.end({ reason: "refused", message });
    }
    if (this.#socket && (this.#dialMs += this.#heartbeatMs) > PATIENT_BEATS * FIRST_HEARTBEAT_MS) {
      this.#onClose({ error: new Error("it does not answer") });
    }
  }

  #dial(): void {
    const { target, role, secret, offer } = this.#caller;
    const onOpen = () => {
      const received = this.#channel?.received ?? 0;
      const hello: Hello = { protocol: PROTOCOL, secret, epoch: this.#epoch, received, offer };
      this.#socket!.send(encodeFrame(hello));
    };
    this.#dialMs = 0;
    try {
      this.#socket = new CallingSocket(target, `link/${role}`, {
        onOpen,
        onMessage: (bytes) => this.#onMessage(bytes),
        onClose: (closure) => this.#onClose(closure),
      });
    } catch (error) {
      this.#onClose({ error: error as Error });
    }
  }

  #onMessage(bytes: Uint8Array): void {
    try {
      if (this.#channel?.isAttached) this.#channel.receive(bytes);
      else this.#onAnswer(Object(decodeFrame(bytes)));
    } catch (error) {
      if (!(error instanceof Violation)) throw error;
      const message = `Cannot understand the server at ${showAddress(this.#caller.target.url)}: ${error.message}. ` +
        "Run the same version of afar everywhere.";
      this.end({ reason: "refused", message });
    }
  }

  #onAnswer({ epoch, received, heartbeatMs, reason, message }: Partial<Welcome & Refusal>): void {
    if (typeof message === "string") {
      if (reason === "busy" && (this.#epoch || this.#caller.isPatient)) return this.#onClose({});
      return this.end({ reason: reason === "forgotten" ? reason : "refused", message });
    }
    if (typeof epoch !== "string" || typeof heartbeatMs !== "number") throw new Violation("its welcome lacks an epoch");
    const isNewEpoch = epoch !== this.#epoch;
    this.#epoch = epoch;
    this.#awayMs = this.#failures = 0;
    this.#beatEvery(heartbeatMs);
    this.#channel = this.#events.channelFor(isNewEpoch);
    this.#channel.attach(this.#socket!, received!);
    this.#events.onAttach(isNewEpoch, this.#socket!.localAddress);
  }

  #onClose(closure: Closure): void {
    const { target, role, isPatient } = this.#caller;
    const wasAttached = this.#channel?.isAttached;
    this.#channel?.detach();
    this.#socket?.close();
    this.#socket = undefined;
    if (wasAttached) this.#events.onDetach();
    const wasHungUp = closure.status === undefined && (!closure.error || /ECONNRESET|EPIPE/.test(closure.error.code!));
    const mayRetry = this.#epoch !== undefined || isPatient || (wasHungUp && this.#failures < FIRST_TRIES);
    if (!mayRetry || closure.status === 401 || closure.status === 403) {
      return this.end({ reason: "refused", message: explain(target, role, closure, this.#epoch !== undefined) });
    }
    const delayMs = Math.min(LONGEST_DELAY_MS, FIRST_DELAY_MS * 2 ** this.#failures++) * (0.5 + Math.random() / 2);
    this.#redial = unref(setTimeout(() => this.#dial(), delayMs));
  }
}
