/**
 * One direction of the way between a worker and its thread. A message on a port costs several times what a tiny task
 * does, so the commonest ones go as records through a ring in shared memory. Both kinds arrive in the order sent.
 */
import { copyOf } from "../wire/allocate.ts";

const Cell = { written: 0, read: 16, asleep: 32 } as const;
const HEAD_BYTES = 256;
const RING_BYTES = 256 * 1024;
/** Each record starts with its size, and with how many port messages were sent before it. */
const RECORD_HEAD_BYTES = 8;
/** A size that says that the next record is at the start of the ring. */
const WRAP = 0;

/** The fields of one record, in order. */
export class Cursor {
  at = 0;
  readonly bytes: Uint8Array;
  readonly #view: DataView;

  constructor(buffer: SharedArrayBuffer) {
    this.bytes = new Uint8Array(buffer, HEAD_BYTES);
    this.#view = new DataView(buffer, HEAD_BYTES);
  }

  putInt(value: number): void {
    this.#view.setInt32(this.at, value, true);
    this.at += 4;
  }

  int(): number {
    return this.#view.getInt32((this.at += 4) - 4, true);
  }

  putFloat(value: number): void {
    this.#view.setFloat64(this.at, value, true);
    this.at += 8;
  }

  float(): number {
    return this.#view.getFloat64((this.at += 8) - 8, true);
  }

  putBytes(source: Uint8Array | undefined): void {
    this.putInt(source ? source.length : -1);
    if (!source) return;
    const { bytes, at } = this;
    // A call into the engine costs more than a short loop.
    if (source.length > 64) bytes.set(source, at);
    else for (let i = 0; i < source.length; i++) bytes[at + i] = source[i];
    this.at += source.length;
  }

  copyBytes(): Uint8Array | undefined {
    const length = this.int();
    return length < 0 ? undefined : copyOf(this.bytes, (this.at += length) - length, length);
  }

  putText(text: string): void {
    this.putInt(text.length);
    for (let i = 0; i < text.length; i++, this.at += 2) this.#view.setUint16(this.at, text.charCodeAt(i), true);
  }

  text(): string {
    const units = new Array<number>(this.int());
    for (let i = 0; i < units.length; i++, this.at += 2) units[i] = this.#view.getUint16(this.at, true);
    return String.fromCharCode.apply(null, units);
  }
}

export function newRing(): SharedArrayBuffer {
  const ring = new SharedArrayBuffer(HEAD_BYTES + RING_BYTES);
  new Int32Array(ring)[Cell.asleep] = 1;
  return ring;
}

export class Sender<Message> {
  #cells: Int32Array;
  #cursor: Cursor;
  #port: MessagePort;
  #posted = 0;
  #written = 0;
  #start = 0;

  constructor(ring: SharedArrayBuffer, port: MessagePort) {
    this.#cells = new Int32Array(ring);
    this.#cursor = new Cursor(ring);
    this.#port = port;
  }

  post(message: Message): void {
    this.#posted++;
    this.#port.postMessage(message);
  }

  /** Starts a record of at most this size, if the ring has room. */
  open(size: number): Cursor | undefined {
    const cursor = this.#cursor;
    const read = Atomics.load(this.#cells, Cell.read);
    // With room for a wrap after it.
    const needed = size + 2 * RECORD_HEAD_BYTES;
    let start = this.#written;
    if (start >= read && start + needed > RING_BYTES) {
      if (needed >= read) return undefined;
      cursor.at = start;
      cursor.putInt(WRAP);
      start = 0;
    } else if (start < read && start + needed >= read) return undefined;
    this.#start = start;
    cursor.at = start + RECORD_HEAD_BYTES;
    return cursor;
  }

  /** Ends the record. The other side can read it at once, but may sleep until `wake`. */
  close(): void {
    const cursor = this.#cursor;
    const end = this.#written = cursor.at;
    cursor.at = this.#start;
    cursor.putInt(end - this.#start);
    cursor.putInt(this.#posted);
    Atomics.store(this.#cells, Cell.written, end);
  }

  wake(): void {
    if (Atomics.exchange(this.#cells, Cell.asleep, 0) === 1) this.#port.postMessage(0);
  }
}

export interface Handlers<Message> {
  onRecord(cursor: Cursor): void;
  onMessage(message: Message): void;
  /** All that has arrived has been handled. */
  onDrained(): void;
}

export class Receiver<Message> {
  #cells: Int32Array;
  #cursor: Cursor;
  #handlers: Handlers<Message>;
  #received = 0;
  #read = 0;

  constructor(ring: SharedArrayBuffer, port: MessagePort, handlers: Handlers<Message>) {
    this.#cells = new Int32Array(ring);
    this.#cursor = new Cursor(ring);
    this.#handlers = handlers;
    port.onmessage = ({ data }) => this.take(data);
  }

  /** Handles what came on the port, with the records before and after it. */
  take(message: Message | 0): void {
    if (message !== 0) {
      this.#drain();
      this.#received++;
      this.#handlers.onMessage(message);
    }
    this.sleep();
    this.#handlers.onDrained();
  }

  /** Handles the records that have arrived, and asks to be woken for the next. Says whether there were any. */
  sleep(): boolean {
    Atomics.store(this.#cells, Cell.asleep, 1);
    return this.#drain();
  }

  /** Watches the ring until a record comes or the time is up, which is quicker than being woken. */
  spin(untilMs: number): boolean {
    const cells = this.#cells;
    Atomics.store(cells, Cell.asleep, 0);
    for (let turns = 1; Atomics.load(cells, Cell.written) === this.#read; turns++) {
      if (turns % 64 === 0 && performance.now() > untilMs) break;
    }
    return this.#drain() || this.sleep();
  }

  #drain(): boolean {
    const cursor = this.#cursor;
    const before = this.#read;
    for (const written = Atomics.load(this.#cells, Cell.written); this.#read !== written;) {
      cursor.at = this.#read;
      const size = cursor.int();
      if (size === WRAP) {
        this.#read = 0;
        continue;
      }
      if (cursor.int() !== (this.#received | 0)) break;
      this.#read += size;
      this.#handlers.onRecord(cursor);
    }
    if (this.#read === before) return false;
    Atomics.store(this.#cells, Cell.read, this.#read);
    return true;
  }
}

/** How long one side watches for the other's answer, and how long it may keep its event loop waiting in all. */
const SPIN_MS = 0.15;
const STREAK_MS = 3;
const LONGEST_REST = 256;

/** Decides when to spin. Spinning that fails burns time, so each failure doubles the number of chances passed up. */
export class Spinner {
  #rest = 0;
  #nextRest = 1;
  #streakEndMs: number | undefined;

  /** Spins if that has been paying, and says whether a record came. */
  spin(receiver: Pick<Receiver<unknown>, "spin">): boolean {
    if (this.#rest-- > 0) return false;
    const nowMs = performance.now();
    if (this.#streakEndMs === undefined) {
      this.#streakEndMs = nowMs + STREAK_MS;
      setImmediate(() => this.#streakEndMs = undefined);
    } else if (nowMs > this.#streakEndMs) return false;
    const hasCome = receiver.spin(nowMs + SPIN_MS);
    this.#rest = hasCome ? 0 : this.#nextRest - 1;
    this.#nextRest = hasCome ? 1 : Math.min(LONGEST_REST, this.#nextRest * 2);
    return hasCome;
  }
}
