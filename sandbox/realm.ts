import { readBjson, readText } from "../wire/bjson_reader.ts";
import { writeBjson } from "../wire/bjson_writer.ts";
import { Address, ClassId, Field, type Handle, type QuickJs, VALUE_BYTES, ValueTag } from "./abi.ts";
import type { Memory } from "./memory.ts";

/**
 * The far end of the C stack, which no guest reaches, holds small messages on their way in. That spares a `malloc`, and
 * keeps them out of images. Nothing may stay there while guest code runs.
 */
export const SCRATCH = Address.stackBottom;
const SCRATCH_BYTES = 64 * 1024;

/** The flag that makes QuickJS forget the text of the functions that it compiles. */
const STRIP_SOURCE = 1;
const LONE_SURROGATE = /(\p{Surrogate})/u;
const utf8 = new TextEncoder();

/** Bytes in a machine's memory. */
export interface Extent {
  start: number;
  length: number;
}

/** QuickJS has an exception pending. Whoever catches this must pass it on to the guest or resolve it. */
export class GuestThrew extends Error {}

/** UTF-8, with lone surrogates encoded like any other character, which is how QuickJS reads them. */
function encodeSource(text: string): Uint8Array[] {
  if (text.isWellFormed()) return [utf8.encode(text)];
  return text.split(LONE_SURROGATE).map((piece, index) => {
    if (index % 2 === 0) return utf8.encode(piece);
    const unit = piece.charCodeAt(0);
    return Uint8Array.of(0xe0 | unit >> 12, 0x80 | unit >> 6 & 0x3f, 0x80 | unit & 0x3f);
  });
}

/**
 * One QuickJS context, and the ways that data gets in and out of it. A method that gives a handle gives one to free, and
 * throws `GuestThrew` where QuickJS fails. All of its own addresses are the same in every machine.
 */
export class Realm {
  readonly runtime: number;
  readonly context: number;
  /** Set once something has been thrown through QuickJS, which leaves its state torn. */
  unwound: { by: unknown } | undefined;
  readonly #js: QuickJs;
  readonly #memory: Memory;
  readonly #undefined: Handle;
  /** An `ArrayBuffer` that no guest code sees. Pointing it at bytes lets QuickJS decode them where they are. */
  readonly #window: Handle;

  constructor(js: QuickJs, memory: Memory) {
    this.#js = js;
    this.#memory = memory;
    this.runtime = js.newRuntime();
    this.context = js.newContext(this.runtime, 0);
    this.#undefined = this.immediate(ValueTag.undefined, 0);
    this.#window = js.newArrayBuffer(this.context, this.allocate(1), 0);
  }

  /** Notes that `error` ends the guest's call, and gives it. */
  unwind(error: unknown): unknown {
    this.unwound ??= { by: error };
    return error;
  }

  /** Makes a call into QuickJS, and notes it if that unwinds. */
  guard<T>(enter: () => T): T {
    try {
      return enter();
    } catch (error) {
      // No call here: the host's stack may be what ran out.
      this.unwound ??= { by: error };
      throw error;
    }
  }

  allocate(size: number): number {
    const address = this.guard(() => this.#js.malloc(size));
    if (address === 0) throw this.unwind(this.#memory.exhausted());
    return address;
  }

  free(value: Handle): void {
    if (!this.unwound) this.guard(() => this.#js.freeValue(this.context, value));
  }

  tagOf(value: Handle): number {
    return this.#memory.words[(value >> 2) + 1];
  }

  /** Makes a value that points to nothing. */
  immediate(tag: number, payload: number): Handle {
    const value = this.allocate(VALUE_BYTES);
    const { words } = this.#memory;
    words[value >> 2] = payload;
    words[(value >> 2) + 1] = tag;
    return value;
  }

  /** Copies plain data in. */
  write(data: unknown): Handle {
    if (data === undefined) return this.immediate(ValueTag.undefined, 0);
    if (typeof data === "boolean") return this.immediate(ValueTag.bool, Number(data));
    if (typeof data === "number" && Object.is(data | 0, data)) return this.immediate(ValueTag.int, data);
    const written = writeBjson(data);
    const { length } = written;
    const start = this.#borrow(length);
    written.moveTo(this.#memory.bytes, start);
    return this.#decode(start, length);
  }

  /** Copies in plain data that is already in QuickJS's format. */
  writeEncoded(bytes: Uint8Array, offset: number, length: number): Handle {
    const start = this.#borrow(length);
    this.#memory.copy(this.#memory.bytes, start, bytes, offset, length);
    return this.#decode(start, length);
  }

  /** Copies bytes into a new `ArrayBuffer`. */
  writeBuffer(bytes: Uint8Array, offset: number, length: number): Handle {
    const start = this.allocate(Math.max(length, 1));
    this.#memory.copy(this.#memory.bytes, start, bytes, offset, length);
    return this.#checked(this.guard(() => this.#js.newArrayBuffer(this.context, start, length)));
  }

  /** Copies plain data out. */
  read(value: Handle): unknown {
    const { bytes, words } = this.#memory;
    const payload = words[value >> 2];
    switch (this.tagOf(value)) {
      case ValueTag.int:
        return payload;
      case ValueTag.bool:
        return payload !== 0;
      case ValueTag.null:
        return null;
      case ValueTag.undefined:
        return undefined;
      case ValueTag.string: {
        const head = words[(payload + Field.stringLength) >> 2];
        return readText(bytes, payload + Field.stringData, head & 0x7fff_ffff, head < 0);
      }
    }
    const encoded = this.encode(value);
    try {
      const { start, length } = this.extentOf(encoded);
      return readBjson(this.#memory.bytes, start, start + length, true);
    } finally {
      this.free(encoded);
    }
  }

  /** Gives an `ArrayBuffer` with the value in QuickJS's format. Getters of array items run meanwhile. */
  encode(value: Handle): Handle {
    return this.#checked(this.guard(() => this.#js.encode(this.context, value)));
  }

  /** Where the bytes of an `ArrayBuffer` are, until guest code next runs. */
  extentOf(buffer: Handle): Extent {
    const { bytes, words } = this.#memory;
    const object = words[buffer >> 2];
    const classId = this.tagOf(buffer) === ValueTag.object && words[(object + Field.objectClass) >> 2] >>> 16;
    if (classId !== ClassId.arrayBuffer && classId !== ClassId.sharedArrayBuffer) {
      throw new TypeError("Cannot send a value as one of its buffers is not an ArrayBuffer.");
    }
    const fields = words[(object + Field.objectOpaque) >> 2];
    if (bytes[fields + Field.bufferDetached] !== 0) throw new TypeError("Cannot send a detached ArrayBuffer.");
    return { start: words[(fields + Field.bufferData) >> 2], length: words[(fields + Field.bufferLength) >> 2] };
  }

  item(array: Handle, index: number): Handle {
    return this.#checked(this.guard(() => this.#js.getItem(this.context, array, index)));
  }

  call(fn: Handle, args: Handle[]): Handle {
    const { words } = this.#memory;
    for (let i = 0; i < args.length; i++) words[(SCRATCH >> 2) + i] = args[i];
    return this.#checked(this.guard(() => this.#js.call(this.context, fn, this.#undefined, args.length, SCRATCH)));
  }

  /** Runs a script in the global scope, and gives its last value. */
  evaluate(source: string, filename: string): Handle {
    const name = utf8.encode(`\0${filename}\0`);
    const pieces = encodeSource(source);
    const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
    const start = this.allocate(length + name.length);
    let at = start;
    for (const piece of [...pieces, name]) {
      this.#memory.bytes.set(piece, at);
      at += piece.length;
    }
    const result = this.guard(() => this.#js.evaluate(this.context, start, length, start + length + 1, 0, 0));
    this.#release(start);
    return this.#checked(result);
  }

  /** The same for a script that runs no code of its own. Its functions keep no text, which makes images smaller. */
  evaluateStripped(source: string, filename: string): Handle {
    this.#memory.bytes[this.runtime + Field.runtimeStripFlags] = STRIP_SOURCE;
    try {
      return this.evaluate(source, filename);
    } finally {
      this.#memory.bytes[this.runtime + Field.runtimeStripFlags] = 0;
    }
  }

  /** Gives what was thrown, after `GuestThrew`. */
  takeException(): Handle {
    this.#memory.words[(SCRATCH >> 2) + 1] = ValueTag.exception;
    return this.guard(() => this.#js.resolveException(this.context, SCRATCH));
  }

  #release(address: number): void {
    this.guard(() => this.#js.free(address));
  }

  #borrow(size: number): number {
    return size <= SCRATCH_BYTES ? SCRATCH : this.allocate(size);
  }

  #decode(start: number, length: number): Handle {
    const { words } = this.#memory;
    const fields = words[(words[this.#window >> 2] + Field.objectOpaque) >> 2];
    words[(fields + Field.bufferData) >> 2] = start;
    words[(fields + Field.bufferLength) >> 2] = length;
    const value = this.guard(() => this.#js.decode(this.context, this.#window));
    if (start !== SCRATCH) this.#release(start);
    return this.#checked(value);
  }

  #checked(result: Handle): Handle {
    if (result === 0) throw this.unwind(this.#memory.exhausted());
    if (this.tagOf(result) !== ValueTag.exception) return result;
    this.#release(result);
    throw new GuestThrew();
  }
}
