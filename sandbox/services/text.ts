import { Buffer } from "node:buffer";
import { LimitError } from "../../wire/errors.ts";
import { limits } from "../../wire/limits.ts";
import { asBytes, asCount, asString } from "./arguments.ts";
import type { Service } from "./service.ts";

/** No encoding leaves more bytes than this undecided at the end of a piece. */
const maxUndecidedBytes = 3;

const asLabel = (value: unknown) => asString(value, "encoding", 64);
const asText = (value: unknown) => asString(value, "text", limits.textPieceBytes);

function asInput(value: unknown): Uint8Array {
  const bytes = asBytes(value, "input");
  if (bytes.length <= limits.textPieceBytes) return bytes;
  throw new LimitError(
    `The sandbox cannot decode more than ${limits.textPieceBytes} bytes of this encoding at once. ` +
      'Decode it by lines, or use isolation: "native".',
  );
}

/** One of `Buffer`'s encodings. */
export function asEncoding(value: unknown): BufferEncoding {
  const name = asLabel(value);
  if (Buffer.isEncoding(name)) return name;
  throw Object.assign(new TypeError(`Unknown encoding: ${name}`), { code: "ERR_UNKNOWN_ENCODING" });
}

/** Gives a stream's piece as text, and the count of bytes at its end that belong with the next piece. */
function decodePiece(decoder: TextDecoder, bytes: Uint8Array): [string, number] {
  const { encoding } = decoder;
  if (encoding === "iso-2022-jp") {
    throw new TypeError(
      `The sandbox cannot decode ${encoding} in pieces. Decode it whole, or use isolation: "native".`,
    );
  }
  const text = decoder.decode(bytes, { stream: true });
  if (encoding.startsWith("utf-16")) {
    const odd = bytes.length % 2;
    const highByte = bytes[bytes.length - odd - (encoding === "utf-16le" ? 1 : 2)];
    return [text, highByte >= 0xd8 && highByte <= 0xdb ? odd + 2 : odd];
  }
  // A decoder does not say what it holds back, but the bytes before that decode on their own to the same text.
  const whole = new TextDecoder(encoding, { ignoreBOM: true });
  let undecided = 0;
  while (undecided < maxUndecidedBytes && whole.decode(bytes.subarray(0, bytes.length - undecided)) !== text) {
    undecided++;
  }
  return [text, undecided];
}

/** Text to bytes and back. The guest keeps a decoder's state, so there is none here to leak or to lose in a move. */
export const textServices: Record<string, Service> = {
  encodeText(_context, text, encoding) {
    const { buffer, byteOffset, length } = Buffer.from(asText(text), asEncoding(encoding));
    // A copy, as a short `Buffer` is a view of a pool that holds other data.
    return new Uint8Array(buffer.slice(byteOffset, byteOffset + length));
  },
  encodeTextInto(_context, value, capacity) {
    const text = asText(value);
    const bytes = new Uint8Array(Math.min(asCount(capacity, "capacity"), text.length * 3));
    const { read, written } = new TextEncoder().encodeInto(text, bytes);
    return [read, bytes.subarray(0, written)];
  },
  bytesToString(_context, bytes, encoding) {
    const { buffer, byteOffset, length } = asInput(bytes);
    return Buffer.from(buffer, byteOffset, length).toString(asEncoding(encoding));
  },
  encodingName: (_context, label) => new TextDecoder(asLabel(label)).encoding,
  decodeText(_context, input, label, fatal, stream) {
    const bytes = asInput(input);
    const decoder = new TextDecoder(asLabel(label), { fatal: Boolean(fatal), ignoreBOM: true });
    return stream ? decodePiece(decoder, bytes) : [decoder.decode(bytes), 0];
  },
  cleanBase64: (_context, text, ignored) =>
    asText(text).replace(ignored === "spaces" ? /[\t\n\f\r ]+/g : /[^\w+/=-]+/g, ""),
  /** These two give `null` for input that is not valid. */
  atob: (_context, text) => orNull(atob, asText(text)),
  btoa: (_context, text) => orNull(btoa, asText(text)),
};

function orNull(convert: (text: string) => string, text: string): string | null {
  try {
    return convert(text);
  } catch (error) {
    if ((error as Error).name === "InvalidCharacterError") return null;
    throw error;
  }
}
