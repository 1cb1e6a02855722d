import { AfarError } from "../wire/errors.ts";
import { Address } from "./abi.ts";
import type { Memory } from "./memory.ts";

/** All that a machine is between two calls. */
export interface Image {
  /** The static data, then the heap. */
  bytes: Uint8Array;
  /** Names the engine and the guest's modules. An image is nonsense to any others. */
  build: string;
}

const STATIC_BYTES = Address.stackBottom;

/** Each image's two parts, since making the views would be a good share of a restore. */
const partsOf = new WeakMap<Uint8Array, [statics: Uint8Array, heap: Uint8Array]>();

/** Copies out what is live in a memory. */
export function takeImage(memory: Memory, build: string): Image {
  const heap = memory.bytes.subarray(Address.heapStart, memory.heapEnd);
  const bytes = new Uint8Array(STATIC_BYTES + heap.length);
  bytes.set(memory.bytes.subarray(0, STATIC_BYTES));
  bytes.set(heap, STATIC_BYTES);
  return { bytes, build };
}

/** Copies an image back. */
export function applyImage(memory: Memory, { bytes }: Image): void {
  let parts = partsOf.get(bytes);
  if (!parts) partsOf.set(bytes, parts = [bytes.subarray(0, STATIC_BYTES), bytes.subarray(STATIC_BYTES)]);
  memory.reach(Address.heapStart + parts[1].length);
  memory.bytes.set(parts[0]);
  memory.bytes.set(parts[1], Address.heapStart);
}

/** Throws unless a machine of this build can restore the image. */
export function checkBuild(image: Image, build: string): void {
  if (image.build === build) return;
  throw new AfarError("Cannot restore a sandbox that another build of afar saved. Run one version on every worker.");
}

/** Gives an image as bytes for another host: the length of its build's name, that name, and its memory. */
export function imageToBytes(image: Image): Uint8Array {
  const build = new TextEncoder().encode(image.build);
  const bytes = new Uint8Array(1 + build.length + image.bytes.length);
  bytes[0] = build.length;
  bytes.set(build, 1);
  bytes.set(image.bytes, 1 + build.length);
  return bytes;
}

/** Reads what `imageToBytes` gave, without copying it. `Machine.restore` refuses an image of another build. */
export function imageFromBytes(saved: Uint8Array): Image {
  const bytes = saved.subarray(1 + saved[0]);
  const heapEnd = bytes.length > STATIC_BYTES &&
    new DataView(bytes.buffer, bytes.byteOffset).getUint32(Address.heapEnd, true);
  if (heapEnd !== Address.heapStart + bytes.length - STATIC_BYTES) {
    throw new AfarError("Cannot restore a sandbox as its image is damaged, or is from another build of afar.");
  }
  return { bytes, build: new TextDecoder().decode(saved.slice(1, 1 + saved[0])) };
}
