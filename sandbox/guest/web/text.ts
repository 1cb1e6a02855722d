/** Text to bytes and back. Nothing can interrupt the host while it converts, so it is given a piece at a time. */
import { callHost } from "../host.ts";
import { bytesToSend, joinBytes } from "./bytes.ts";

/** A few milliseconds of work. A multiple of 6, so that no piece splits a group of base64, hex or UTF-16. */
export const PIECE = 196_608;

const isBase64 = (encoding: string) => /^base64(url)?$/i.test(encoding);

/** Where the piece of a text that begins at `start` ends, with every pair of surrogates left whole. */
export function endOfText(text: string, start: number): number {
  const end = start + PIECE;
  return (text.codePointAt(end - 1) ?? 0) > 0xffff ? end + 1 : end;
}

/** Where the piece of UTF-8 that begins at `start` ends, with every character left whole. */
export function endOfUtf8(bytes: Uint8Array, start: number): number {
  const end = start + PIECE;
  for (let at = end; at > end - 4; at--) if ((bytes[at] & 0xc0) !== 0x80) return at;
  return end;
}

/** Cuts base64 into whole groups, without what `ignored` names. Only the last piece can end in part of one. */
export function* base64Pieces(text: string, ignored: "spaces" | "junk"): Generator<[piece: string, isLast: boolean]> {
  let rest = "";
  for (let start = 0; start < text.length; start += PIECE) {
    rest += callHost("cleanBase64", text.slice(start, start + PIECE), ignored);
    // The last group is held back, as it alone may be padded.
    const end = Math.max(0, rest.length - 1) & ~3;
    yield [rest.slice(0, end), false];
    rest = rest.slice(end);
  }
  yield [rest, true];
}

/** `Buffer.from(text, encoding)`. */
export function encodeText(text: string, label?: string | null): Uint8Array {
  const encoding = label || "utf8";
  const encode = (piece: string) => callHost("encodeText", piece, encoding) as Uint8Array;
  if (text.length <= PIECE) return encode(text);
  const pieces = [];
  if (isBase64(encoding)) {
    for (const [piece] of base64Pieces(text, "junk")) {
      const padding = piece.indexOf("=");
      pieces.push(encode(padding < 0 ? piece : piece.slice(0, padding)));
      if (padding >= 0) break;
    }
  } else {
    for (let start = 0, end; start < text.length; start = end) {
      const bytes = encode(text.slice(start, end = endOfText(text, start)));
      pieces.push(bytes);
      // Hex ends at its first bad digit.
      if (bytes.length < PIECE / 2) break;
    }
  }
  return joinBytes(pieces);
}

/** `Buffer.from(bytes).toString(encoding)`. */
export function bytesToString(bytes: Uint8Array, encoding = "utf8"): string {
  const isUtf8 = /^utf-?8$/i.test(encoding);
  let text = "";
  let start = 0;
  do {
    const end = isUtf8 ? endOfUtf8(bytes, start) : start + PIECE;
    text += callHost("bytesToString", bytesToSend(bytes.subarray(start, end)), encoding);
    start = end;
  } while (start < bytes.length);
  return text;
}
