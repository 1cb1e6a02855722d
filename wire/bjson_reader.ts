import { Buffer } from "node:buffer";
import { Tag, UINT8_ARRAY, VERSION } from "./bjson_format.ts";
import { checkItemCount } from "./bjson_writer.ts";
import { LimitError } from "./errors.ts";
import { limits } from "./limits.ts";

/** Up to this length, a loop beats a call into the runtime. */
const SHORT = 24;
/** How many bytes may be read again to copy objects that the data has more than once, beyond its own length. */
const REPEAT_BYTES = 1024 * 1024;
/** An index this large makes an object keep its indexed properties in a table. */
const SPARSE_INDEX = 2 ** 31;

const float = new Float64Array(1);
const floatBytes = new Uint8Array(float.buffer);
const { fromCharCode } = String;
/** For each short length, an array to gather code units in. Adding them to a string one by one is far slower. */
const units = Array.from({ length: SHORT + 1 }, (_, length) => Array.from({ length }, () => 0));

/** The error for bytes that are not what they should be. */
export function malformed(reason: string): TypeError {
  return new TypeError(`Cannot decode a value as ${reason}. It is damaged, or is not plain data.`);
}

/** Reads `length` characters of Latin-1, or of UTF-16 if `wide`. The caller has checked the bounds. */
export function readText(bytes: Uint8Array, at: number, length: number, wide: boolean): string {
  if (length > SHORT) {
    const view = Buffer.from(bytes.buffer, bytes.byteOffset + at, wide ? length * 2 : length);
    return view.toString(wide ? "utf16le" : "latin1");
  }
  const codes = units[length];
  if (wide) { for (let i = 0; i < length; i++, at += 2) codes[i] = bytes[at] | bytes[at + 1] << 8; }
  else for (let i = 0; i < length; i++) codes[i] = bytes[at + i];
  return fromCharCode.apply(null, codes);
}

const startsWithDigit = (name: string) => name.charCodeAt(0) >= 0x30 && name.charCodeAt(0) <= 0x39;

class Reader {
  readonly #bytes: Uint8Array;
  readonly #end: number;
  #at: number;
  readonly #names: string[] = [];
  /** For each name, whether assigning to it does nothing but add a property. */
  readonly #ordinary: boolean[] = [];
  /** Where each object starts, if objects may be repeated. */
  readonly #starts: number[] | undefined;
  #repeating = false;
  #repeatBytes: number;

  constructor(bytes: Uint8Array, start: number, end: number, repeats: boolean) {
    this.#bytes = bytes;
    this.#at = start;
    this.#end = end;
    this.#starts = repeats ? [] : undefined;
    this.#repeatBytes = end - start + REPEAT_BYTES;
  }

  read(): unknown {
    if (this.#byte() !== VERSION) throw malformed("its format is unknown");
    for (let count = this.#itemCount(); count > 0; count--) {
      const name = this.#string();
      this.#names.push(name);
      this.#ordinary.push(!(name in Object.prototype) && !startsWithDigit(name));
    }
    const value = this.#value(0);
    if (this.#at !== this.#end) throw malformed("bytes follow its end");
    return value;
  }

  /** Steps over `size` bytes and gives where they start. */
  #take(size: number): number {
    const at = this.#at;
    if (size > this.#end - at) throw malformed("it ends too soon");
    this.#at = at + size;
    return at;
  }

  #byte(): number {
    return this.#bytes[this.#take(1)];
  }

  #count(): number {
    let byte = this.#byte();
    if (byte < 0x80) return byte;
    let value = byte & 0x7f;
    for (let shift = 7; shift < 35; shift += 7) {
      byte = this.#byte();
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value >>> 0;
    }
    throw malformed("a number in it is too long");
  }

  #itemCount(): number {
    const count = this.#count();
    if (count > this.#end - this.#at) throw malformed("it ends too soon");
    checkItemCount(count);
    return count;
  }

  #string(): string {
    const head = this.#count();
    const length = head >>> 1;
    const wide = (head & 1) === 1;
    return readText(this.#bytes, this.#take(wide ? length * 2 : length), length, wide);
  }

  #value(depth: number): unknown {
    const tag = this.#byte();
    switch (tag) {
      case Tag.int32: {
        const zigzag = this.#count();
        return (zigzag >>> 1) ^ -(zigzag & 1);
      }
      case Tag.string:
        return this.#string();
      case Tag.float64: {
        const at = this.#take(8);
        for (let i = 0; i < 8; i++) floatBytes[i] = this.#bytes[at + i];
        return float[0];
      }
      case Tag.object:
        return this.#object(this.#enter(depth));
      case Tag.array:
        return this.#array(this.#enter(depth));
      case Tag.null:
        return null;
      case Tag.undefined:
        return undefined;
      case Tag.false:
        return false;
      case Tag.true:
        return true;
      case Tag.bigint:
        return this.#bigint();
      case Tag.typedArray:
        return this.#uint8Array(this.#enter(depth));
      case Tag.arrayBuffer:
        this.#enter(depth - 1);
        return this.#arrayBuffer();
      case Tag.reference:
        return this.#repeat(depth);
      default:
        throw malformed(`it holds something of kind ${tag}`);
    }
  }

  /** Notes the object whose tag was just read, and gives the depth of what is in it. */
  #enter(depth: number): number {
    if (depth >= limits.bodyDepth) {
      throw new LimitError(`Cannot decode plain data that has a cycle or nests over ${limits.bodyDepth} deep.`);
    }
    if (!this.#repeating) this.#starts?.push(this.#at - 1);
    return depth + 1;
  }

  #array(depth: number): unknown[] {
    // Grown as items come, since nested arrays could each claim all the bytes that are left.
    const items = [];
    for (let count = this.#itemCount(); count > 0; count--) items.push(this.#value(depth));
    return items;
  }

  #object(depth: number): object {
    const object: Record<string | number, unknown> = {};
    const count = this.#itemCount();
    let sparse = false;
    for (let i = 0; i < count; i++) {
      const key = this.#count();
      const index = (key >>> 1) - 1;
      const named = (key & 1) === 0;
      if (named && this.#ordinary[index] === true) {
        object[this.#names[index]] = this.#value(depth);
        continue;
      }
      const name = named ? this.#names[index] : index + 1;
      if (name === undefined) throw malformed("a property has no name");
      // V8 would give `{ 1000: 0 }` a thousand slots.
      if (!sparse && Number(name) > 2 * i + 16) {
        sparse = true;
        if (!Object.hasOwn(object, SPARSE_INDEX)) {
          object[SPARSE_INDEX] = 0;
          delete object[SPARSE_INDEX];
        }
      }
      const value = this.#value(depth);
      if (!(name in Object.prototype)) object[name] = value;
      else Object.defineProperty(object, name, { value, writable: true, enumerable: true, configurable: true });
    }
    return object;
  }

  #copyOf(size: number): Uint8Array<ArrayBuffer> {
    const at = this.#take(size);
    return new Uint8Array(this.#bytes.subarray(at, at + size));
  }

  #bigint(): bigint {
    const { buffer, length } = this.#copyOf(this.#count()).reverse();
    return length === 0 ? 0n : BigInt.asIntN(length * 8, BigInt(`0x${Buffer.from(buffer).toString("hex")}`));
  }

  #arrayBuffer(): ArrayBuffer {
    const size = this.#count();
    this.#count(); // The maximum length: the copy is not resizable.
    return this.#copyOf(size).buffer;
  }

  #uint8Array(depth: number): Uint8Array {
    if (this.#byte() !== UINT8_ARRAY) throw malformed("it holds a typed array other than Uint8Array");
    const length = this.#count();
    const offset = this.#count();
    const buffer = this.#value(depth);
    if (!(buffer instanceof ArrayBuffer) || offset + length > buffer.byteLength) {
      throw malformed("a Uint8Array lies outside its buffer");
    }
    const view = new Uint8Array(buffer, offset, length);
    return length === buffer.byteLength ? view : view.slice();
  }

  /** Reads an earlier object again, so that the result is a tree and its size has a bound. */
  #repeat(depth: number): unknown {
    const start = this.#starts?.[this.#count()];
    if (start === undefined) throw malformed("it holds one object twice");
    const resume = this.#at;
    const repeating = this.#repeating;
    this.#at = start;
    this.#repeating = true;
    const value = this.#value(depth);
    this.#repeatBytes -= this.#at - start;
    if (this.#repeatBytes < 0) throw malformed("it holds the same objects too many times");
    this.#at = resume;
    this.#repeating = repeating;
    return value;
  }
}

/**
 * Decodes plain data from bytes that anyone may have made. With `repeats`, an object that QuickJS met more than once
 * is copied for each place; without, it is refused, as QuickJS's own reader would.
 */
export function readBjson(bytes: Uint8Array, start: number, end: number, repeats = false): unknown {
  return new Reader(bytes, start, Math.min(end, bytes.length), repeats).read();
}
