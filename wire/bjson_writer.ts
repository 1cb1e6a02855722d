import { Buffer } from "node:buffer";
import { FIXED_LENGTH, Tag, UINT8_ARRAY, VERSION } from "./bjson_format.ts";
import { LimitError } from "./errors.ts";
import { limits } from "./limits.ts";

/** Up to this length, a loop beats a call into the runtime. */
const SHORT = 48;
const INITIAL_BYTES = 4096;
/** A writer that grew past this is not kept for the next value. */
const KEPT_BYTES = 4 * 1024 * 1024;
/** A tag and the longest number or count. */
const HEAD_BYTES = 9;
const WIDE = /[\u0100-\uffff]/;

const utf8 = new TextEncoder();

/** Throws unless a value of this size may exist. */
export function checkValueSize(size: number): void {
  if (size <= limits.valueBytes) return;
  throw new LimitError(`Cannot encode a value of more than ${limits.valueBytes} bytes. Split it into several values.`);
}

/** Bytes that grow. Only the methods that take data of any length make room for it. */
class Output {
  bytes = new Uint8Array(INITIAL_BYTES);
  length = 0;
  #view = new DataView(this.bytes.buffer);

  reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.#grow(this.length + count);
  }

  #grow(needed: number): void {
    checkValueSize(needed);
    const grown = new Uint8Array(Math.min(Math.max(needed + INITIAL_BYTES, this.bytes.length * 2), limits.valueBytes));
    grown.set(this.bytes.subarray(0, this.length));
    this.#use(grown);
  }

  #use(bytes: Uint8Array<ArrayBuffer>): void {
    this.bytes = bytes;
    this.#view = new DataView(bytes.buffer);
  }

  float(value: number): void {
    this.#view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  byte(value: number): void {
    this.bytes[this.length++] = value;
  }

  count(value: number): void {
    const { bytes } = this;
    let at = this.length;
    for (; value > 0x7f; value >>>= 7) bytes[at++] = value | 0x80;
    bytes[at++] = value;
    this.length = at;
  }

  raw(data: Uint8Array): void {
    this.reserve(data.length);
    this.bytes.set(data, this.length);
    this.length += data.length;
  }

  string(text: string): void {
    const { length } = text;
    if (length > SHORT) return this.#longString(text);
    this.reserve(HEAD_BYTES + length * 2);
    const { bytes, length: start } = this;
    let at = start + 1;
    let bits = 0;
    for (let i = 0; i < length; i++) bits |= bytes[at++] = text.charCodeAt(i);
    bytes[start] = length << 1;
    if (bits > 0xff) {
      bytes[start] |= 1;
      at = start + 1;
      for (let i = 0; i < length; i++) {
        const unit = text.charCodeAt(i);
        bytes[at++] = unit;
        bytes[at++] = unit >> 8;
      }
    }
    this.length = at;
  }

  #longString(text: string): void {
    const wide = WIDE.test(text);
    const size = wide ? text.length * 2 : text.length;
    this.reserve(HEAD_BYTES + size);
    this.count(text.length * 2 + Number(wide));
    // Deno writes latin1 in JavaScript, but UTF-8 natively, and for ASCII the two agree.
    const isAscii = !wide && utf8.encodeInto(text, this.bytes.subarray(this.length, this.length + size)).read === size;
    if (!isAscii) Buffer.from(this.bytes.buffer, this.length, size).write(text, wide ? "utf16le" : "latin1");
    this.length += size;
  }

  /** Empties itself into `target`, and gives the offset after its bytes. */
  drain(target: Uint8Array, offset: number): number {
    const { bytes, length } = this;
    if (length > SHORT) target.set(bytes.subarray(0, length), offset);
    else for (let i = 0; i < length; i++) target[offset + i] = bytes[i];
    this.length = 0;
    if (bytes.length > KEPT_BYTES) this.#use(new Uint8Array(INITIAL_BYTES));
    return offset + length;
  }
}

/** A value in QuickJS's binary format, waiting for a place to go. */
export interface Written {
  readonly length: number;
  /** May be called once. */
  moveTo(target: Uint8Array, offset: number): void;
}

class Writer implements Written {
  readonly #names = new Output();
  readonly #body = new Output();
  readonly #keys = new Map<string, number>();

  get length(): number {
    const countBytes = Math.ceil((32 - Math.clz32(this.#keys.size | 1)) / 7);
    return 1 + countBytes + this.#names.length + this.#body.length;
  }

  moveTo(target: Uint8Array, offset: number): void {
    target[offset++] = VERSION;
    let count = this.#keys.size;
    if (count > 0) this.#keys.clear();
    for (; count > 0x7f; count >>>= 7) target[offset++] = count | 0x80;
    target[offset++] = count;
    this.#body.drain(target, this.#names.drain(target, offset));
    idle[0] = this;
  }

  value(value: unknown, depth: number): void {
    const out = this.#body;
    out.reserve(HEAD_BYTES);
    if (typeof value === "number") {
      if ((value | 0) === value && (value !== 0 || 1 / value > 0)) {
        out.byte(Tag.int32);
        out.count(((value << 1) ^ (value >> 31)) >>> 0);
      } else {
        out.byte(Tag.float64);
        out.float(value);
      }
    } else if (typeof value === "string") {
      out.byte(Tag.string);
      out.string(value);
    } else if (typeof value === "object") {
      if (value === null) out.byte(Tag.null);
      else if (depth >= limits.bodyDepth) {
        throw new LimitError(`Cannot encode plain data that has a cycle or nests over ${limits.bodyDepth} deep.`);
      } else if (Array.isArray(value)) this.#array(value, depth + 1);
      else this.#object(value, depth + 1);
    } else if (typeof value === "boolean") out.byte(value ? Tag.true : Tag.false);
    else if (value === undefined) out.byte(Tag.undefined);
    else if (typeof value === "bigint") this.#bigint(value);
    else throw new TypeError(`Cannot encode a ${typeof value} as plain data.`);
  }

  #array(items: unknown[], depth: number): void {
    const { length } = items;
    checkItemCount(length);
    this.#body.byte(Tag.array);
    this.#body.count(length);
    for (let i = 0; i < length; i++) this.value(items[i], depth);
  }

  #object(object: object, depth: number): void {
    const out = this.#body;
    const prototype = Object.getPrototypeOf(object);
    if (prototype !== Object.prototype && prototype !== null) return this.#binary(object);
    const names = Object.keys(object);
    out.byte(Tag.object);
    out.count(names.length);
    for (let i = 0; i < names.length; i++) {
      const name = names[i];
      out.reserve(HEAD_BYTES);
      out.count(this.#keys.get(name) ?? this.#newKey(name));
      this.value((object as Record<string, unknown>)[name], depth);
    }
  }

  #newKey(name: string): number {
    const key = (this.#keys.size + 1) * 2;
    this.#keys.set(name, key);
    this.#names.string(name);
    return key;
  }

  #binary(object: object): void {
    const out = this.#body;
    const bytes = object instanceof ArrayBuffer ? new Uint8Array(object) : object;
    if (!(bytes instanceof Uint8Array)) {
      throw new TypeError(`Cannot encode an instance of ${object.constructor?.name ?? "a class"} as plain data.`);
    }
    out.reserve(3 * HEAD_BYTES);
    if (bytes === object) {
      out.byte(Tag.typedArray);
      out.byte(UINT8_ARRAY);
      out.count(bytes.length);
      out.count(0);
    }
    out.byte(Tag.arrayBuffer);
    out.count(bytes.length);
    out.count(FIXED_LENGTH);
    out.raw(bytes);
  }

  #bigint(value: bigint): void {
    const magnitude = (value < 0n ? ~value : value).toString(16);
    const bits = magnitude.length * 4 - (Math.clz32(parseInt(magnitude[0], 16)) - 28);
    const size = value === 0n ? 0 : (bits >> 3) + 1;
    this.#body.byte(Tag.bigint);
    this.#body.count(size);
    if (size === 0) return;
    this.#body.raw(Buffer.from(BigInt.asUintN(size * 8, value).toString(16).padStart(size * 2, "0"), "hex").reverse());
  }
}

/** Throws unless an array may be this long. Past the limit V8 ends the process rather than throw. */
export function checkItemCount(count: number): void {
  if (count <= limits.arrayItems) return;
  throw new LimitError(`An array cannot travel with over ${limits.arrayItems} items. Use a typed array, or split it.`);
}

/** The last writer that finished. One that threw halfway never comes back. */
const idle: [Writer | undefined] = [undefined];

/** Encodes primitives, arrays, plain objects, `Uint8Array`s and `ArrayBuffer`s. */
export function writeBjson(value: unknown): Written {
  const writer = idle[0] ?? new Writer();
  idle[0] = undefined;
  writer.value(value, 0);
  return writer;
}
