/** A block's named results, laid end to end so that a worker can take one out without decoding any. */
import { thresholds } from "./limits.ts";
import type { Value } from "./value.ts";

/** Room for a value: shared memory if it is large, so that threads read it without a copy. */
export function allocate(size: number): Uint8Array {
  return size >= thresholds.largeBytes ? new Uint8Array(new SharedArrayBuffer(size)) : new Uint8Array(size);
}

type Contents = [size: number, refs: string[]][];

export function bundle(values: Value[]): Value {
  const contents: Contents = values.map(({ bytes, refs }) => [bytes.length, refs ?? []]);
  const head = new TextEncoder().encode(JSON.stringify(contents));
  const bytes = allocate(contents.reduce((total, [size]) => total + size, 4 + head.length));
  new DataView(bytes.buffer).setUint32(0, head.length);
  bytes.set(head, 4);
  let offset = 4 + head.length;
  for (const value of values) {
    bytes.set(value.bytes, offset);
    offset += value.bytes.length;
  }
  const refs = contents.flatMap(([, refs]) => refs);
  return refs.length > 0 ? { bytes, refs } : { bytes };
}

/** Copies one result out. Throws if the value is no bundle. */
export function pick({ bytes }: Value, index: number): Value {
  const headSize = new DataView(bytes.buffer, bytes.byteOffset, bytes.length).getUint32(0);
  const contents: Contents = JSON.parse(new TextDecoder().decode(Uint8Array.from(bytes.subarray(4, 4 + headSize))));
  const offset = contents.slice(0, index).reduce((total, [size]) => total + size, 4 + headSize);
  const [size, refs] = contents[index];
  if (!(size >= 0 && offset + size <= bytes.length)) throw new RangeError("The result lies outside its bundle.");
  const picked = allocate(size);
  picked.set(bytes.subarray(offset, offset + size));
  return refs.length > 0 ? { bytes: picked, refs } : { bytes: picked };
}
