/** Just enough of WebAssembly's binary format to step through one module and splice bytes into it. */

export const Op = {
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  else: 0x05,
  end: 0x0b,
  br: 0x0c,
  brIf: 0x0d,
  brTable: 0x0e,
  return: 0x0f,
  call: 0x10,
  callIndirect: 0x11,
  drop: 0x1a,
  localGet: 0x20,
  localSet: 0x21,
  localTee: 0x22,
  globalGet: 0x23,
  globalSet: 0x24,
  load: 0x28,
  store: 0x36,
  memorySize: 0x3f,
  const: 0x41,
  eqz: 0x45,
  lessSigned: 0x48,
  lessUnsigned: 0x49,
  add: 0x6a,
  subtract: 0x6b,
  and: 0x71,
  or: 0x72,
  xor: 0x73,
  prefix: 0xfc,
} as const;

/** What follows `Op.prefix`. */
export const BulkOp = { copy: 10, fill: 11 } as const;

export const Section = { type: 1, import: 2, function: 3, global: 6, code: 10 } as const;

export const I32 = 0x7f;
export const NO_RESULT = 0x40;

/** For each opcode, how many LEB128 numbers follow it. Floats, `br_table` and prefixed opcodes differ. */
const numbersAfter = new Uint8Array(256)
  .fill(1, Op.block, Op.if + 1)
  .fill(1, Op.br, Op.brIf + 1)
  .fill(1, Op.call, Op.call + 1)
  .fill(2, Op.callIndirect, Op.callIndirect + 1)
  .fill(1, Op.localGet, Op.globalSet + 1)
  .fill(2, Op.load, Op.memorySize)
  .fill(1, Op.memorySize, 0x43);
const F32_CONST = 0x43;
const F64_CONST = 0x44;

/** A number that is not negative, in a form of LEB128 that reads the same signed and unsigned. */
export function leb(value: number): number[] {
  const bytes = [];
  for (; value >= 0x40; value >>>= 7) bytes.push(value & 0x7f | 0x80);
  bytes.push(value);
  return bytes;
}

/** Reads a module from start to end, and copies it with changes. */
export class Splicer {
  at = 0;
  readonly #input: Uint8Array;
  readonly #output: Uint8Array<ArrayBuffer>;
  #copied = 0;
  #written = 0;

  constructor(input: Uint8Array) {
    this.#input = input;
    // The input goes behind the output, as `copyWithin` needs no view for each piece.
    this.#output = new Uint8Array(input.length * 3);
    this.#output.set(input, input.length * 2);
  }

  byte(): number {
    return this.#input[this.at++];
  }

  number(): number {
    let value = 0;
    for (let shift = 0;; shift += 7) {
      const byte = this.#input[this.at++];
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
  }

  /** Reads a count, and then so many items. */
  list<T>(read: () => T): T[] {
    return Array.from({ length: this.number() }, read);
  }

  /** Steps over instructions until it has read an opcode that `wanted` marks. */
  seek(wanted: Uint8Array): number {
    const input = this.#input;
    for (let at = this.at;;) {
      const op = input[at++];
      if (wanted[op] === 1) {
        this.at = at;
        return op;
      }
      if (op === F64_CONST) at += 8;
      else if (op === F32_CONST) at += 4;
      else for (let left = numbersAfter[op]; left > 0;) if (input[at++] < 0x80) left--;
    }
  }

  /** Puts `bytes` in place of the input from `start` to `end`. Changes must come in order. */
  replace(start: number, end: number, bytes: ArrayLike<number>): void {
    const base = this.#input.length * 2;
    this.#output.copyWithin(this.#written, base + this.#copied, base + start);
    this.#written += start - this.#copied;
    this.#output.set(bytes, this.#written);
    this.#written += bytes.length;
    this.#copied = end;
  }

  /** Reads a size, lets `change` work on what it measures, and corrects it. */
  sized(change: (end: number) => void): void {
    const start = this.at;
    const end = this.number() + this.at;
    this.replace(start, this.at, SIZE_SPACE);
    const content = this.#written;
    change(end);
    this.at = end;
    const size = this.#written - content + end - this.#copied;
    this.#output[content - 3] = size | 0x80;
    this.#output[content - 2] = size >> 7 | 0x80;
    this.#output[content - 1] = size >> 14;
  }

  finish(): Uint8Array<ArrayBuffer> {
    this.replace(this.#input.length, this.#input.length, []);
    return this.#output.subarray(0, this.#written);
  }
}

/** Three bytes of LEB128 hold sizes up to 2 MiB. */
const SIZE_SPACE = new Uint8Array(3);
