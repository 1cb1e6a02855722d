/** A block's named results, laid end to end so that a worker can take one out without decoding any. */
import { allocate, copyOf } from "./allocate.ts";
import type { Value } from "./value.ts";

type Contents = [size: number, refs: string[]][];

export function bundle(values: Value[]): Value {
  const contents: Contents = values.map(({ bytes, refs }) => [bytes.length, refs ?? []]);
  const head = new TextEncoder().encode(JSON.stringify(contents));
  const bytes = allocate(contents.reduce((total, [size]) => total + size, 4 + head.length));
  new DataView(bytes.buffer, bytes.byteOffset).setUint32(0, head.length);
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
  const picked = copyOf(bytes, offset, size);
  return refs.length > 0 ? { bytes: picked, refs } : { bytes: picked };
}
