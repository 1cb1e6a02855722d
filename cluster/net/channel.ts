/**
 * A reliable, ordered stream of batches over one socket after another. Its frames are:
 *
 * - `[DATA, acknowledged, number, isLast, bytes]`: a batch, or part of one. It is kept until it is acknowledged.
 * - `[ACK, acknowledged, wantsAck]`: also the heartbeat.
 * - `[BYE, reason?, message?]`: the link is over.
 *
 * Acknowledgements are the credit: no more than a window is ever on its way, so no runtime has cause to drop a frame.
 */
import { Buffer } from "node:buffer";
import { limits } from "../../wire/limits.ts";
import type { Refusal } from "../../wire/link_messages.ts";
import { decodeFrame, encodeFrame, Violation } from "./frames.ts";
import { Fifo } from "./fifo.ts";

const DATA = 0;
const ACK = 1;
const BYE = 2;

/** What a frame costs beside its bytes, so that a window holds a bounded number of them. */
const FRAME_COST = 64;
/** The longest frame, with its head. */
export const LONGEST_FRAME_BYTES: number = limits.frameBytes + FRAME_COST;
/** Frames between two heartbeats that carry nothing, and that nothing sent from here accounts for. */
const IDLE_FRAMES = 10_000;
/** A peer that has been silent for this many heartbeats is sent only every so many, as they pile up unread. */
const SLOW_BEATS = 30;

export interface Socket {
  send(frame: Uint8Array): void;
  close(): void;
}

/** Holds the batches for which there is no credit yet. */
export interface Backlog {
  readonly bytes: number;
  push(batch: Uint8Array): void;
  shift(): Uint8Array | undefined;
}

export class MemoryBacklog implements Backlog {
  bytes = 0;
  #batches = new Fifo<Uint8Array>();

  push(batch: Uint8Array): void {
    this.bytes += batch.length;
    this.#batches.push(batch);
  }

  shift(): Uint8Array | undefined {
    const batch = this.#batches.shift();
    this.bytes -= batch?.length ?? 0;
    return batch;
  }
}

export interface ChannelEvents {
  onBatch(batch: Uint8Array): void;
  onBye(refusal: Refusal | undefined): void;
}

interface Part {
  bytes: Uint8Array;
  isLast: boolean;
}

export class Channel {
  /** How many data frames have come. */
  received = 0;
  /** Heartbeats since anything came. Counting them, not time, spares a peer when it is this thread that was blocked. */
  silentBeats = 0;
  #events: ChannelEvents;
  #backlog: Backlog;
  #socket: Socket | undefined;
  /** What is left of a batch that the window cut off. */
  #rest: Uint8Array | undefined;
  #unacknowledged = new Fifo<Part>();
  #unacknowledgedBytes = 0;
  #sent = 0;
  #credited = 0;
  #uncreditedBytes = 0;
  #isWithholding = false;
  #idleFrames = 0;
  #parts: Uint8Array[] = [];
  #partsBytes = 0;
  #batchesSent = 0;
  #batchesDelivered = 0;
  #waiters = new Fifo<{ batches: number; resolve(): void }>();

  constructor(events: ChannelEvents, backlog: Backlog = new MemoryBacklog()) {
    this.#events = events;
    this.#backlog = backlog;
  }

  get isAttached(): boolean {
    return this.#socket !== undefined;
  }

  /** Whether the peer is known to have all that was sent. */
  get isDelivered(): boolean {
    return this.#batchesDelivered === this.#batchesSent;
  }

  /** Carries on over a new socket, from the frame after the last that the peer received. */
  attach(socket: Socket, peerReceived: number): void {
    this.detach();
    this.#acknowledge(peerReceived);
    this.#socket = socket;
    this.#credited = this.received;
    this.#uncreditedBytes = this.silentBeats = 0;
    let number = this.#sent - this.#unacknowledged.size;
    for (const part of this.#unacknowledged) this.#transmit(part, ++number);
    this.#pump();
  }

  detach(): void {
    const socket = this.#socket;
    this.#socket = undefined;
    socket?.close();
  }

  send(batch: Uint8Array): void {
    this.#batchesSent++;
    this.#backlog.push(batch);
    this.#pump();
  }

  /** Resolves once the peer has all that was sent, or the channel has ended. */
  delivered(): Promise<void> {
    if (this.isDelivered) return Promise.resolve();
    return new Promise((resolve) => {
      this.#waiters.push({ batches: this.#batchesSent, resolve });
      this.#sendAck(true);
    });
  }

  /** Gives the peer no more credit for now, which stops it sending. */
  withhold(isWithholding: boolean): void {
    this.#isWithholding = isWithholding;
    if (!isWithholding) this.#sendAck(false);
  }

  /** Call once a heartbeat. */
  beat(): void {
    this.#idleFrames = 0;
    if (++this.silentBeats < SLOW_BEATS || this.silentBeats % SLOW_BEATS === 0) this.#sendAck(false);
  }

  /** Tells the peer that the link is over. */
  end(refusal?: Refusal): void {
    this.#socket?.send(encodeFrame(refusal ? [BYE, refusal.reason, refusal.message] : [BYE]));
    this.detach();
    while (this.#waiters.size > 0) this.#waiters.shift()!.resolve();
  }

  /** Takes a frame from the socket. Throws `Violation` if it makes no sense. */
  receive(bytes: Uint8Array): void {
    if (bytes.length > LONGEST_FRAME_BYTES) throw new Violation("a frame is too long");
    const frame = decodeFrame(bytes, 8);
    if (!Array.isArray(frame)) throw new Violation("a frame is not an array");
    this.silentBeats = 0;
    if (frame[0] === BYE) {
      const reason = frame[1] === "forgotten" ? "forgotten" : "refused";
      return this.#events.onBye(typeof frame[2] === "string" ? { reason, message: frame[2] } : undefined);
    }
    if (frame[0] !== DATA && frame[0] !== ACK) throw new Violation("a frame is of no known kind");
    this.#acknowledge(frame[1]);
    if (frame[0] === DATA) this.#take(frame[2], frame[3] === true, frame[4]);
    else if (++this.#idleFrames > IDLE_FRAMES) throw new Violation("it floods the link with empty frames");
    else if (frame[2] === true) this.#sendAck(false);
    this.#pump();
  }

  #take(number: unknown, isLast: boolean, bytes: unknown): void {
    if (number !== this.received + 1 || !(bytes instanceof Uint8Array)) throw new Violation("a frame is out of order");
    if (!isLast && bytes.length !== limits.frameBytes) throw new Violation("a batch is cut into crumbs");
    if (this.#uncreditedBytes >= limits.windowBytes) throw new Violation("it sends more than it has credit for");
    if ((this.#partsBytes += bytes.length) > limits.batchBytes) throw new Violation("a batch is too long");
    this.received++;
    this.#idleFrames--;
    if ((this.#uncreditedBytes += bytes.length + FRAME_COST) >= limits.windowBytes / 4) this.#sendAck(false);
    if (!isLast) return void this.#parts.push(bytes);
    let batch = bytes;
    if (this.#parts.length > 0) batch = Buffer.concat([...this.#parts.splice(0), bytes]);
    this.#partsBytes = 0;
    this.#events.onBatch(batch);
  }

  #acknowledge(count: unknown): void {
    const known = this.#sent - this.#unacknowledged.size;
    if (typeof count !== "number" || !Number.isInteger(count) || count < known || count > this.#sent) {
      throw new Violation("it acknowledges frames that were not sent");
    }
    for (let left = count - known; left > 0; left--) {
      const { bytes, isLast } = this.#unacknowledged.shift()!;
      this.#unacknowledgedBytes -= bytes.length + FRAME_COST;
      this.#idleFrames--;
      if (isLast) this.#batchesDelivered++;
    }
    while ((this.#waiters.first?.batches ?? Infinity) <= this.#batchesDelivered) this.#waiters.shift()!.resolve();
  }

  #credit(): number {
    if (!this.#isWithholding) this.#credited = this.received, this.#uncreditedBytes = 0;
    return this.#credited;
  }

  #sendAck(wantsAck: boolean): void {
    if (wantsAck) this.#idleFrames--;
    this.#socket?.send(encodeFrame([ACK, this.#credit(), wantsAck]));
  }

  #transmit({ bytes, isLast }: Part, number: number): void {
    this.#socket?.send(encodeFrame([DATA, this.#credit(), number, isLast, bytes]));
  }

  #pump(): void {
    const before = this.#sent;
    while (this.#socket && this.#unacknowledgedBytes < limits.windowBytes) {
      const batch = this.#rest ?? this.#backlog.shift();
      if (!batch) break;
      const isLast = batch.length <= limits.frameBytes;
      const part = { bytes: isLast ? batch : batch.subarray(0, limits.frameBytes), isLast };
      this.#rest = isLast ? undefined : batch.subarray(limits.frameBytes);
      this.#unacknowledged.push(part);
      this.#unacknowledgedBytes += part.bytes.length + FRAME_COST;
      this.#transmit(part, ++this.#sent);
    }
    if (this.#sent > before && this.#waiters.size > 0) this.#sendAck(true);
  }
}
