import { limits } from "../../wire/limits.ts";
import type { Refusal, Role } from "../../wire/link_messages.ts";
import { decodeBatch, encodeBatches, Lowered } from "../net/batches.ts";
import { Channel } from "../net/channel.ts";
import { Violation } from "../net/frames.ts";
import { Parcels } from "./parcels.ts";
import { Spool } from "./spool.ts";

/** What a link serves: a client's session, or a worker. */
export interface Tenant {
  /** For the log. */
  readonly title: string;
  /** The messages are unchecked. Throws `Violation`. */
  receive(messages: unknown[]): void;
  /** Much waits to be sent to it, or no longer does. */
  onCongestion?(isCongested: boolean): void;
  /** Its socket has closed. It may yet resume. */
  onDetach?(): void;
  onEnd(): void;
}

/** A server's end of one link. */
export class Downlink {
  readonly channel: Channel;
  readonly parcels: Parcels = new Parcels();
  tenant: Tenant | undefined;
  /** Heartbeats since it last had a socket. */
  detachedBeats = 0;
  isEnded = false;
  #spool = new Spool();
  #isCongested = false;
  #onEnd: (refusal: Refusal | undefined) => void;

  constructor(readonly id: string, readonly role: Role, onEnd: (refusal: Refusal | undefined) => void) {
    this.#onEnd = onEnd;
    this.channel = new Channel({
      onBatch: (batch) => this.tenant!.receive(decodeBatch(batch, this.parcels.land, limits.batchItems)),
      onBye: () => this.end(),
    }, this.#spool);
  }

  send(messages: object[]): void {
    if (this.isEnded) return;
    try {
      const lowered = messages.map((message) => new Lowered(message, this.parcels.lift));
      for (const batch of encodeBatches(lowered)) this.channel.send(batch);
    } catch (error) {
      const message = `The server cannot keep what this ${this.role} has not read: ${(error as Error).message}.`;
      return this.end({ reason: "forgotten", message });
    }
    this.#reviewCongestion();
  }

  /** Takes a frame from its socket; a text message is none. */
  receive(frame: Uint8Array | undefined): void {
    this.guard(() => {
      if (!frame) throw new Violation("a frame is text");
      this.channel.receive(frame);
      this.#reviewCongestion();
    });
  }

  /** Whatever goes wrong in dealing with a link's input ends that link alone. */
  guard(deal: () => void): void {
    try {
      deal();
    } catch (error) {
      const why = error instanceof Violation ? error.message : `it failed on a message: ${(error as Error).stack}`;
      this.end({ reason: "forgotten", message: `The server closed this ${this.role}'s link, as ${why}.` });
    }
  }

  end(refusal?: Refusal): void {
    if (this.isEnded) return;
    this.isEnded = true;
    this.channel.end(refusal);
    this.#spool.close();
    this.#onEnd(refusal);
    this.tenant?.onEnd();
  }

  #reviewCongestion(): void {
    const isCongested = this.#spool.bytes > limits.congestedBytes / (this.#isCongested ? 2 : 1);
    if (isCongested === this.#isCongested || this.isEnded) return;
    this.#isCongested = isCongested;
    this.tenant?.onCongestion?.(isCongested);
  }
}
