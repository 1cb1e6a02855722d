/** Frames are plain MessagePack with no extension types. */
import { Decoder, Encoder } from "@msgpack/msgpack";

/** The other end of a link has said something that no version of afar would. */
export class Violation extends Error {}

/** An encoder keeps a buffer as large as the most that it has written. */
const KEPT_BUFFER_BYTES = 8 * 1024 * 1024;

let encoder = new Encoder({ ignoreUndefined: true });
const decoder = new Decoder();

export function encodeFrame(content: unknown): Uint8Array {
  const bytes = encoder.encode(content);
  if (bytes.length > KEPT_BUFFER_BYTES) encoder = new Encoder({ ignoreUndefined: true });
  return bytes;
}

/** For the tags from 0xc0: the bytes that follow a scalar, or the bytes of a length. Extension types have -1. */
// deno-fmt-ignore
const widths = [0, -1, 0, 0, 1, 2, 4, -1, -1, -1, 4, 8, 1, 2, 4, 8, 1, 2, 4, 8, -1, -1, -1, -1, -1, 1, 2, 4, 2, 4, 2, 4];

/** The decoder allocates an array as soon as it reads its length, so a few bytes of lies could fill the heap. */
function checkLengths(bytes: Uint8Array, maxItems: number): void {
  let at = 0;
  for (let due = 1, items = 0; due > 0; due--) {
    if (due > bytes.length - at) throw new Violation("a frame is cut short");
    if (++items > maxItems) throw new Violation(`a batch has more than ${maxItems} items`);
    const tag = bytes[at++];
    if (tag < 0x80 || tag >= 0xe0) continue;
    if (tag < 0x90) due += 2 * (tag & 15);
    else if (tag < 0xa0) due += tag & 15;
    else if (tag < 0xc0) at += tag & 31;
    else {
      const width = widths[tag - 0xc0];
      if (width < 0) throw new Violation("a frame has an extension type");
      let length = 0;
      if (tag <= 0xc6 || tag >= 0xd9) { for (let i = 0; i < width; i++) length = length * 256 + (bytes[at + i] ?? 0); }
      at += width;
      if (tag >= 0xdc) due += tag >= 0xde ? 2 * length : length;
      else at += length;
    }
  }
  if (at !== bytes.length) throw new Violation("a frame's length is wrong");
}

/** Decodes bytes that anyone may have sent. Binary data in the result shares their memory. */
export function decodeFrame(bytes: Uint8Array, maxItems = Infinity): unknown {
  checkLengths(bytes, maxItems);
  try {
    return decoder.decode(bytes);
  } catch {
    throw new Violation("a frame has a key that is not allowed");
  }
}
