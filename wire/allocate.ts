import { thresholds } from "./limits.ts";

/** A buffer of its own costs Deno 2 µs, however small. So small values share one, which lives as long as any of them. */
const SLAB_BYTES = 2048;
const SMALL_BYTES = 128;

let slab: ArrayBuffer | undefined;
let slabUsed = SLAB_BYTES;

/** Zeroed room for a value: shared memory if it is large, so that threads read it without a copy. */
export function allocate(size: number): Uint8Array {
  if (size > SMALL_BYTES) {
    return size >= thresholds.largeBytes ? new Uint8Array(new SharedArrayBuffer(size)) : new Uint8Array(size);
  }
  if (!slab || slabUsed + size > SLAB_BYTES) slab = new ArrayBuffer(SLAB_BYTES), slabUsed = 0;
  const bytes = new Uint8Array(slab, slabUsed, size);
  slabUsed += size;
  return bytes;
}

/** Up to this length, a loop beats a call into the engine. */
const SHORT_BYTES = 64;

/** A copy of part of some bytes. */
export function copyOf(source: Uint8Array, start: number, length: number): Uint8Array {
  const copy = allocate(length);
  if (length > SHORT_BYTES) copy.set(source.subarray(start, start + length));
  else for (let i = 0; i < length; i++) copy[i] = source[start + i];
  return copy;
}
