import { joinBytes } from "../web/bytes.ts";
import { lacks } from "../web/lacks.ts";
import { bytesToString, encodeText } from "../web/text.ts";

type Needle = string | number | Uint8Array;

const plain = Uint8Array.prototype;

function needleOf(value: Needle, encoding?: string): Uint8Array {
  if (typeof value === "string") return encodeText(value, encoding);
  return typeof value === "number" ? Uint8Array.of(value) : value;
}

/** Node's `indexOf` or, with a `step` of -1, its `lastIndexOf`. */
function search(bytes: Uint8Array, step: number, value: Needle, from?: number | string, encoding?: string): number {
  if (typeof from === "string") return search(bytes, step, value, undefined, from);
  const needle = needleOf(value, encoding);
  const start = from === undefined ? (step > 0 ? 0 : bytes.length) : from < 0 ? from + bytes.length : from;
  if (needle.length === 0) return Math.max(0, Math.min(start, bytes.length));
  const find = step > 0 ? plain.indexOf : plain.lastIndexOf;
  for (let at = step > 0 ? Math.max(0, start) : start; at >= 0; at += step) {
    at = find.call(bytes, needle[0], at);
    if (at < 0 || needle.every((byte, index) => bytes[at + index] === byte)) return at;
  }
  return -1;
}

const absent = "compare copy write swap16 swap32 swap64 readUInt8 readInt8 writeUInt8 writeInt8".split(" ").concat(
  "UInt Int UInt16 Int16 UInt32 Int32 BigUInt64 BigInt64 Float Double".split(" ")
    .flatMap((type) => [`read${type}LE`, `read${type}BE`, `write${type}LE`, `write${type}BE`]),
);

/** The ways to make Node's `Buffer`, and the methods in which it differs from a `Uint8Array`. */
export class Buffer extends Uint8Array {
  static {
    const value = lacks("this method of Buffer", 'a DataView or set(), or isolation: "native"');
    for (const name of absent) Object.defineProperty(this.prototype, name, { value, writable: true });
  }

  static override from(source: unknown, detail?: unknown, length?: unknown): Buffer {
    if (typeof source === "string") return Buffer.from(encodeText(source, detail as string).buffer);
    if (source instanceof ArrayBuffer) return new Buffer(source, detail as number, length as number);
    if (typeof source !== "object" || !source) {
      throw new TypeError("A Buffer is made from a string, bytes or an array.");
    }
    const { type, data } = source as { type?: string; data: number[] };
    return new Buffer(type === "Buffer" ? data : source as number[]);
  }

  static alloc(size: number, filling: Needle = 0, encoding?: string): Buffer {
    return new Buffer(size).fill(filling, 0, size, encoding);
  }

  static allocUnsafe(size: number): Buffer {
    return new Buffer(size);
  }

  static concat(pieces: Uint8Array[], length?: number): Buffer {
    return new Buffer(joinBytes(pieces).buffer.transfer(length));
  }

  static byteLength(source: string | ArrayBufferView, encoding?: string): number {
    return (typeof source === "string" ? encodeText(source, encoding) : source).byteLength;
  }

  static isBuffer(value: unknown): boolean {
    return value instanceof Buffer;
  }

  override fill(filling: Needle, ...rest: (number | string | undefined)[]): this {
    const encoding = rest.find((argument) => typeof argument === "string");
    const [start = 0, end = this.length] = rest.map((argument) => typeof argument === "number" ? argument : undefined);
    const pattern = needleOf(filling, encoding);
    if (pattern.length <= 1) return super.fill(pattern[0], start, end);
    for (let at = start; at < end; at++) this[at] = pattern[(at - start) % pattern.length];
    return this;
  }

  override toString(encoding = "utf8", start = 0, end = this.length): string {
    return bytesToString(this.subarray(Math.max(0, start), Math.max(0, end)), encoding);
  }

  override slice(start?: number, end?: number): Uint8Array<ArrayBuffer> {
    return this.subarray(start, end);
  }

  override indexOf(value: Needle, from?: number | string, encoding?: string): number {
    return search(this, 1, value, from, encoding);
  }

  override lastIndexOf(value: Needle, from?: number | string, encoding?: string): number {
    return search(this, -1, value, from, encoding);
  }

  override includes(value: Needle, from?: number | string, encoding?: string): boolean {
    return this.indexOf(value, from, encoding) >= 0;
  }

  equals(other: Uint8Array): boolean {
    return this.length === other.length && this.every((byte, index) => byte === other[index]);
  }

  toJSON(): { type: string; data: number[] } {
    return { type: "Buffer", data: [...this] };
  }
}

export default { Buffer };
