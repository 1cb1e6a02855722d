import { callHost } from "../host.ts";
import { bytesToSend } from "../web/bytes.ts";

type Needle = string | number | Uint8Array;

export const encodeText = (text: string, encoding?: string | null) =>
  callHost("encodeText", text, encoding || "utf8") as Uint8Array;

const plain = Uint8Array.prototype;

/** Node's `indexOf` or, with a `step` of -1, its `lastIndexOf`. */
function search(bytes: Uint8Array, step: number, value: Needle, from?: number | string, encoding?: string): number {
  if (typeof from === "string") return search(bytes, step, value, undefined, from);
  const needle = typeof value === "string"
    ? encodeText(value, encoding)
    : typeof value === "number"
    ? Uint8Array.of(value)
    : value;
  const start = from === undefined ? (step > 0 ? 0 : bytes.length) : from < 0 ? from + bytes.length : from;
  if (needle.length === 0) return Math.max(0, Math.min(start, bytes.length));
  const find = step > 0 ? plain.indexOf : plain.lastIndexOf;
  for (let at = step > 0 ? Math.max(0, start) : start; at >= 0; at += step) {
    at = find.call(bytes, needle[0], at);
    if (at < 0 || needle.every((byte, index) => bytes[at + index] === byte)) return at;
  }
  return -1;
}

/** What `readFile` gives: the methods in which Node's `Buffer` differs from a `Uint8Array`, and `equals`. */
export class Buffer extends Uint8Array {
  override toString(encoding = "utf8", start = 0, end = this.length): string {
    return callHost(
      "bytesToString",
      bytesToSend(this.subarray(Math.max(0, start), Math.max(0, end))),
      encoding,
    ) as string;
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
