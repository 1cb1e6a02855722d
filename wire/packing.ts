/**
 * A packed value is its flags (one byte), its body in QuickJS's binary format, its buffers, the length of each buffer,
 * and the number of buffers. Those last are 32 bits each, low byte first.
 */
import { allocate } from "./allocate.ts";
import { malformed, readBjson } from "./bjson_reader.ts";
import { checkValueSize, writeBjson } from "./bjson_writer.ts";
import { Flag, type Parts } from "./value.ts";

/** Where the body of a packed value starts. */
export const BODY_START = 1;

const WORD = 4;
const noBuffers: number[] = [];

/** Where the parts of a packed value lie. The buffers follow one another from `bodyEnd`. */
export interface Layout {
  bodyEnd: number;
  bufferLengths: number[];
}

function readWord(bytes: Uint8Array, at: number): number {
  return (bytes[at] | bytes[at + 1] << 8 | bytes[at + 2] << 16 | bytes[at + 3] << 24) >>> 0;
}

function writeWord(bytes: Uint8Array, at: number, word: number): void {
  for (let i = 0; i < WORD; i++) bytes[at + i] = word >>> 8 * i;
}

/** The size of a packed value with such parts. Throws `LimitError` if it is too large. */
export function packedSize(bodyLength: number, bufferLengths: number[]): number {
  let size = BODY_START + bodyLength + WORD;
  for (const length of bufferLengths) size += length + WORD;
  checkValueSize(size);
  return size;
}

/** Makes a packed value whose body and buffers are still to be filled in. */
export function allocatePacked(flags: number, bodyLength: number, bufferLengths: number[]): Uint8Array {
  const size = packedSize(bodyLength, bufferLengths);
  const bytes = allocate(size);
  const count = bufferLengths.length;
  bytes[0] = flags;
  for (let i = 0; i < count; i++) writeWord(bytes, size - WORD * (count + 1 - i), bufferLengths[i]);
  writeWord(bytes, size - WORD, count);
  return bytes;
}

/** Finds the parts of a packed value, and checks that they lie within it. */
export function layoutOf(bytes: Uint8Array): Layout {
  const size = bytes.length;
  const count = size < WORD ? 0 : readWord(bytes, size - WORD);
  const table = size - WORD * (count + 1);
  const bufferLengths: number[] = [];
  let bodyEnd = table;
  for (let i = 0; i < count && bodyEnd > BODY_START; i++) {
    bufferLengths.push(readWord(bytes, table + WORD * i));
    bodyEnd -= bufferLengths[i];
  }
  if (bodyEnd <= BODY_START) throw malformed("its parts do not fit in it");
  return { bodyEnd, bufferLengths };
}

/** Puts parts together. A large result is in shared memory, so that threads need not copy it. */
export function pack({ flags, body, buffers }: Parts): Uint8Array {
  const written = writeBjson(body);
  const lengths = buffers.length > 0 ? buffers.map((buffer) => buffer.byteLength) : noBuffers;
  const bytes = allocatePacked(flags, written.length, lengths);
  let at = BODY_START + written.length;
  written.moveTo(bytes, BODY_START);
  for (const buffer of buffers) {
    bytes.set(new Uint8Array(buffer), at);
    at += buffer.byteLength;
  }
  return bytes;
}

/** Takes apart bytes that anyone may have made. The parts share no memory with them. */
export function unpack(bytes: Uint8Array): Parts {
  const { bodyEnd, bufferLengths } = layoutOf(bytes);
  const body = readBjson(bytes, BODY_START, bodyEnd);
  const buffers: ArrayBuffer[] = [];
  let at = bodyEnd;
  for (const length of bufferLengths) buffers.push(new Uint8Array(bytes.subarray(at, at += length)).buffer);
  return { flags: flagsOf(bytes), body, buffers };
}

/** The `Flag` bits of a packed value. */
export function flagsOf(bytes: Uint8Array): number {
  return bytes[0];
}

/** Whether the body of a packed value is the value itself, and so needs no codec. */
export function isPlain(bytes: Uint8Array): boolean {
  const size = bytes.length;
  return size > BODY_START + WORD && (flagsOf(bytes) & ~Flag.untrusted) === 0 && readWord(bytes, size - WORD) === 0;
}

/** The length of the body of a value that `isPlain`. */
export function plainBodyLength(bytes: Uint8Array): number {
  return bytes.length - BODY_START - WORD;
}
