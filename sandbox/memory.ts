import { MemoryLimitError } from "../wire/errors.ts";
import { limits } from "../wire/limits.ts";
import { formatSize } from "../wire/units.ts";
import { Address, INITIAL_PAGES, MAXIMUM_PAGES, PAGE_BYTES } from "./abi.ts";

/** The bytes that are copied or filled between two polls: under a millisecond, even into pages never touched. */
const PIECE_BYTES = 512 * 1024;
/** Growing is slow, so the memory grows by a quarter more than is asked. Untouched pages cost nothing. */
const GROWTH = 1.25;

/** One machine's memory. The views are replaced when it grows, so read them again after any call into QuickJS. */
export class Memory {
  readonly wasm = new WebAssembly.Memory({ initial: INITIAL_PAGES, maximum: MAXIMUM_PAGES });
  bytes = new Uint8Array(this.wasm.buffer);
  words = new Int32Array(this.wasm.buffer);
  limitBytes: number = limits.defaultMemoryBytes;
  readonly #poll: () => void;
  /** No byte above this has been written since the last scrub. */
  #highWater: number = Address.heapStart;
  #bytesUntilPoll = PIECE_BYTES;

  constructor(poll: () => void) {
    this.#poll = poll;
  }

  get heapEnd(): number {
    return this.words[Address.heapEnd >> 2] >>> 0;
  }

  /** The error for a guest that needs more than it may have. */
  exhausted(): MemoryLimitError {
    return new MemoryLimitError(
      `The sandbox needs more than its memory limit of ${formatSize(this.limitBytes)}. ` +
        "Raise it with afar.with({ memoryLimit }), up to 2 GiB, or work on smaller pieces.",
    );
  }

  /** Lets the heap reach `end`, if the limit allows. */
  extend(end: number): void {
    if (end - Address.heapStart > this.limitBytes) throw this.exhausted();
    this.reach(end);
  }

  /** Makes sure that there is memory up to `end`. */
  reach(end: number): void {
    if (end > this.bytes.length) this.#grow(end);
    if (end > this.#highWater) this.#highWater = end;
  }

  #grow(end: number): void {
    // The very last byte stays unused, so that every address is a positive 32-bit integer.
    if (end >= MAXIMUM_PAGES * PAGE_BYTES) throw this.exhausted();
    const pages = Math.min(Math.ceil(end * GROWTH / PAGE_BYTES), MAXIMUM_PAGES);
    try {
      this.wasm.grow(pages - this.bytes.length / PAGE_BYTES);
    } catch (cause) {
      throw Object.assign(new MemoryLimitError("The worker's host has no more memory for the sandbox."), { cause });
    }
    this.bytes = new Uint8Array(this.wasm.buffer);
    this.words = new Int32Array(this.wasm.buffer);
  }

  /** Zeroes the C stack and all above the heap. */
  scrub(): void {
    this.bytes.fill(0, Address.stackBottom, Address.heapStart).fill(0, this.heapEnd, this.#highWater);
    this.#highWater = this.heapEnd;
  }

  /** `memory.copy`, with polls. */
  move(target: number, source: number, size: number): void {
    this.#check(Math.max(target, source) + size);
    for (let done = 0; done < size; done += PIECE_BYTES) {
      const piece = Math.min(PIECE_BYTES, size - done);
      // The two may overlap, so a move upwards starts from the top.
      const offset = target > source ? size - done - piece : done;
      this.bytes.copyWithin(target + offset, source + offset, source + offset + piece);
      this.spend(piece);
    }
  }

  /** `memory.fill`, with polls. */
  fill(target: number, value: number, size: number): void {
    this.#check(target + size);
    for (let done = 0; done < size; done += PIECE_BYTES) {
      const piece = Math.min(PIECE_BYTES, size - done);
      this.bytes.fill(value, target + done, target + done + piece);
      this.spend(piece);
    }
  }

  /** Copies into or out of the memory, with polls. */
  copy(to: Uint8Array, target: number, from: Uint8Array, source: number, size: number): void {
    // Small values are common, and a view on one costs more than the loop.
    if (size <= 64) {
      for (let i = 0; i < size; i++) to[target + i] = from[source + i];
      return;
    }
    for (let done = 0; done < size; done += PIECE_BYTES) {
      const piece = Math.min(PIECE_BYTES, size - done);
      to.set(from.subarray(source + done, source + done + piece), target + done);
      this.spend(piece);
    }
  }

  #check(end: number): void {
    if (end > this.bytes.length) throw new WebAssembly.RuntimeError("memory access out of bounds");
  }

  /** Counts work, in bytes copied, towards the next poll. */
  spend(size: number): void {
    if ((this.#bytesUntilPoll -= size) > 0) return;
    this.#bytesUntilPoll = PIECE_BYTES;
    this.#poll();
  }
}
