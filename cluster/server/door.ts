/** Shakes hands with each socket, joins it to its link, and gives up the links that stay away. */
import * as v from "valibot";
import { count } from "../../wire/client_schema.ts";
import { limits } from "../../wire/limits.ts";
import {
  type Hello,
  LOST_AFTER_BEATS,
  PROTOCOL,
  type Refusal,
  type Role,
  type Welcome,
} from "../../wire/link_messages.ts";
import { workerOffer } from "../../wire/worker_schema.ts";
import { LONGEST_FRAME_BYTES, type Socket } from "../net/channel.ts";
import { check } from "../net/check.ts";
import { decodeFrame, encodeFrame, Violation } from "../net/frames.ts";
import type { SocketHandler } from "../net/runtime.ts";
import { newSecret, sessionOf } from "../net/secrets.ts";
import { Downlink, type Tenant } from "./downlink.ts";
import type { Log } from "../log.ts";

const HELLO_MS = 10_000;
/** How many ended links are remembered, to tell a caller that comes back why. */
const REMEMBERED_ENDS = 1_000;

const helloSchema = v.object({
  protocol: count,
  secret: v.pipe(v.string(), v.minLength(32), v.maxLength(256)),
  epoch: v.optional(v.string()),
  received: count,
  offer: v.optional(workerOffer),
});

/** Takes in a new link, or says why not. `isReturning`: it was open in an earlier epoch, and will replay its past. */
export type Admit = (link: Downlink, hello: Hello, isReturning: boolean) => Tenant | Refusal;

export class Door {
  readonly #epoch = newSecret();
  readonly #links = new Map<string, Downlink>();
  readonly #sockets = new Map<Downlink, Socket>();
  readonly #ends = new Map<string, Refusal>();
  readonly #admit: Record<Role, Admit>;
  readonly #lostAfterMs: number;
  readonly #log: Log;
  readonly #heartbeat: NodeJS.Timeout;
  #isClosed = false;

  constructor(admit: Record<Role, Admit>, lostAfterMs: number, log: Log) {
    this.#admit = admit;
    this.#lostAfterMs = lostAfterMs;
    this.#log = log;
    this.#heartbeat = (setInterval(() => this.#beat(), this.#heartbeatMs) as unknown as NodeJS.Timeout).unref();
  }

  get #heartbeatMs(): number {
    return this.#lostAfterMs / LOST_AFTER_BEATS;
  }

  /** The link that a request's secret proves to be its own. */
  find(secret: string | undefined): Downlink | undefined {
    return this.#links.get(sessionOf(secret ?? ""));
  }

  /** Takes a socket whose token admits `role`. */
  accept(role: Role, socket: Socket): SocketHandler {
    let link: Downlink | undefined;
    let isGreeted = false;
    const deadline = setTimeout(() => socket.close(), HELLO_MS);
    const isCurrent = () => link !== undefined && this.#sockets.get(link) === socket;
    return {
      onMessage: (frame) => {
        if (isGreeted) return void (isCurrent() && link!.receive(frame));
        isGreeted = true;
        clearTimeout(deadline);
        link = this.#greet(role, socket, frame);
      },
      onClose: () => {
        clearTimeout(deadline);
        if (!isCurrent()) return;
        this.#sockets.delete(link!);
        link!.channel.detach();
        link!.tenant!.onDetach?.();
      },
    };
  }

  /** Hangs up with no goodbye, so that callers wait for the next server. */
  close(): void {
    this.#isClosed = true;
    clearInterval(this.#heartbeat);
    this.#sockets.clear();
    for (const link of this.#links.values()) link.channel.detach();
    for (const link of this.#links.values()) link.end();
  }

  #greet(role: Role, socket: Socket, frame: Uint8Array | undefined): Downlink | undefined {
    let refusal: Refusal;
    try {
      const hello = readHello(frame);
      const link = this.#links.get(sessionOf(hello.secret)) ?? this.#open(role, hello);
      if (link instanceof Downlink) {
        if (link.role !== role) throw new Violation(`its link is a ${link.role}'s`);
        this.#attach(link, socket, hello);
        return link;
      }
      refusal = link;
    } catch (error) {
      if (!(error instanceof Violation)) throw error;
      refusal = { reason: "refused", message: `The server refused this ${role}, as ${error.message}.` };
    }
    if (refusal.reason === "refused") this.#log(`Turned a ${role} away: ${refusal.message}`);
    socket.send(encodeFrame(refusal));
    socket.close();
  }

  #open(role: Role, hello: Hello): Downlink | Refusal {
    const id = sessionOf(hello.secret);
    if (this.#isClosed) return { reason: "busy", message: "The server is shutting down." };
    if (hello.epoch === this.#epoch || this.#ends.has(id)) return this.#ends.get(id) ?? this.#lost(role);
    if (this.#links.size >= limits.links) {
      return { reason: "busy", message: `The server has ${limits.links} clients and workers, and takes no more.` };
    }
    const link: Downlink = new Downlink(id, role, (refusal) => this.#forget(link, refusal));
    const tenant = this.#admit[role](link, hello, hello.epoch !== undefined);
    if ("reason" in tenant) return tenant;
    link.tenant = tenant;
    this.#links.set(id, link);
    return link;
  }

  #attach(link: Downlink, socket: Socket, hello: Hello): void {
    const welcome: Welcome = { epoch: this.#epoch, received: link.channel.received, heartbeatMs: this.#heartbeatMs };
    this.#sockets.set(link, socket);
    link.detachedBeats = 0;
    socket.send(encodeFrame(welcome));
    // A caller that missed its welcome still counts the frames of an earlier epoch.
    link.channel.attach(socket, hello.epoch === this.#epoch ? hello.received : 0);
  }

  #forget(link: Downlink, refusal: Refusal | undefined): void {
    this.#links.delete(link.id);
    this.#sockets.delete(link);
    if (!refusal) return;
    this.#log(`Dropped ${link.tenant?.title}: ${refusal.message}`);
    if (this.#ends.size >= REMEMBERED_ENDS) this.#ends.delete(this.#ends.keys().next().value!);
    this.#ends.set(link.id, refusal);
  }

  #lost(role: Role): Refusal {
    const message = `The server gave this ${role} up, as it was out of reach for ${this.#lostAfterMs / 1000} s. ` +
      "To wait longer, start the server with a greater --lost-after.";
    return { reason: "forgotten", message };
  }

  /** A worker's main thread is never busy for long. A client's may be, so only the lack of a socket counts against it. */
  #beat(): void {
    for (const link of this.#links.values()) {
      const { channel, role } = link;
      channel.beat();
      if (!channel.isAttached) link.detachedBeats++;
      if ((role === "worker" ? channel.silentBeats : link.detachedBeats) > LOST_AFTER_BEATS) link.end(this.#lost(role));
    }
  }
}

function readHello(frame: Uint8Array | undefined): Hello {
  if (!frame || frame.length > LONGEST_FRAME_BYTES) throw new Violation("its first frame is no hello");
  const hello = decodeFrame(frame);
  const { protocol } = Object(hello);
  if (typeof protocol === "number" && protocol !== PROTOCOL) {
    throw new Violation(
      `it speaks protocol ${protocol} and the server protocol ${PROTOCOL}. Run the same version of afar on both`,
    );
  }
  return check(helloSchema, hello);
}
