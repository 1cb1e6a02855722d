/**
 * A large value crosses as a stream of requests, a slice each. Only a few are under way at a time, which is the
 * backpressure; a cut costs one slice; and a relay never holds more than those few.
 */
import { limits } from "../../wire/limits.ts";
import type { PieceHead } from "../../wire/link_messages.ts";

const SLICES_AT_ONCE = 3;

export const sliceLength = (size: number, from: number): number => Math.min(limits.sliceBytes, size - from);

export function sliceOf(bytes: Uint8Array, from: number): Uint8Array {
  return bytes.subarray(from, from + limits.sliceBytes);
}

/** Moves each slice from `start` on, until one cannot be moved. Says whether all were. */
export async function moveSlices(
  size: number,
  start: number,
  move: (from: number) => Promise<boolean>,
): Promise<boolean> {
  let isWhole = true;
  const work = async () => {
    while (isWhole && start < size) {
      const from = start;
      start += limits.sliceBytes;
      if (!await move(from)) isWhole = false;
    }
  };
  await Promise.all(Array.from({ length: SLICES_AT_ONCE }, work));
  return isWhole;
}

/** A slice of a stored value, with what its reader must know of the whole. */
export interface Piece extends PieceHead {
  slice: Uint8Array;
}

/** A piece is the length of its head, the head as JSON, and the slice. No bytes at all say that there is no value. */
export function encodePiece(head: PieceHead, bytes: Uint8Array, from: number): Uint8Array {
  const text = new TextEncoder().encode(JSON.stringify([head.version, head.size, from === 0 && head.refs || []]));
  const slice = sliceOf(bytes, from);
  const piece = new Uint8Array(4 + text.length + slice.length);
  new DataView(piece.buffer).setUint32(0, text.length);
  piece.set(text, 4);
  piece.set(slice, 4 + text.length);
  return piece;
}

/** Gives nothing unless the bytes are a whole piece that starts at `from`. */
export function decodePiece(bytes: Uint8Array, from: number): Piece | undefined {
  try {
    const end = 4 + new DataView(bytes.buffer, bytes.byteOffset, bytes.length).getUint32(0);
    const [version, size, refs] = JSON.parse(new TextDecoder().decode(bytes.subarray(4, end)));
    const isSound = Number.isSafeInteger(version) && Number.isInteger(size) && size <= limits.valueBytes &&
      end <= bytes.length && bytes.length - end === sliceLength(size, from) &&
      Array.isArray(refs) && refs.every((key) => typeof key === "string");
    return isSound
      ? { version, size, refs: refs.length > 0 ? refs : undefined, slice: bytes.subarray(end) }
      : undefined;
  } catch {
    return undefined;
  }
}
