/**
 * One direction of the way between a worker and its thread. A message on a port costs several times what a tiny task
 * does, so the commonest ones go as records through a ring in shared memory. Both kinds arrive in the order sent.
 */
import { copyOf } from "../wire/allocate.ts";

const Cell = { written: 0, posted: 1, read: 16, reader: 32 } as const;
/** What the reader is doing, and so what wakes it: nothing, a message on the port, or `Atomics.notify`. */
const Reader = { awake: 0, asleep: 1, blocked: 2 } as const;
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
  new Int32Array(ring)[Cell.reader] = Reader.asleep;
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
    const cells = this.#cells;
    Atomics.store(cells, Cell.posted, ++this.#posted);
    this.#port.postMessage(message);
    if (Atomics.compareExchange(cells, Cell.reader, Reader.blocked, Reader.awake) === Reader.blocked) {
      Atomics.notify(cells, Cell.reader);
    }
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
    const reader = Atomics.exchange(this.#cells, Cell.reader, Reader.awake);
    if (reader === Reader.asleep) this.#port.postMessage(0);
    else if (reader === Reader.blocked) Atomics.notify(this.#cells, Cell.reader);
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
    Atomics.store(this.#cells, Cell.reader, Reader.asleep);
    return this.#drain();
  }

  /** Whether there is a record, or a message on its way. */
  get hasNews(): boolean {
    const cells = this.#cells;
    return Atomics.load(cells, Cell.written) !== this.#read ||
      Atomics.load(cells, Cell.posted) !== (this.#received | 0);
  }

  /** Watches the ring until there is news or the time is up, and says which. Follow it with `collect`. */
  spin(untilMs: number): boolean {
    Atomics.store(this.#cells, Cell.reader, Reader.awake);
    for (let turns = 1; !this.hasNews; turns++) if (turns % 32 === 0 && performance.now() > untilMs) return false;
    return true;
  }

  /** The same, but gives up the core meanwhile. */
  block(timeoutMs: number): boolean {
    Atomics.store(this.#cells, Cell.reader, Reader.blocked);
    if (!this.hasNews) Atomics.wait(this.#cells, Cell.reader, Reader.blocked, timeoutMs);
    return this.hasNews;
  }

  /** Handles the records that have arrived, and says whether there were any. `sleep` must follow before long. */
  collect(): boolean {
    Atomics.store(this.#cells, Cell.reader, Reader.awake);
    return this.#drain();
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
