/** An encoded value. Nothing changes its bytes once it is made, so threads share them freely. */
export interface Value {
  bytes: Uint8Array;
  /** Keys of the futures and actors inside it. They live as long as the value does. */
  refs?: string[];
}

/** A value taken apart. `wire/packing.ts` turns parts into bytes and back; a sandbox does so as they cross its wall. */
export interface Parts {
  flags: number;
  /** A tree of plain data: no cycles, no shared objects, nothing but primitives, dense arrays and plain objects. */
  body: unknown;
  /** Binary data, kept out of the body so that it is copied once. */
  buffers: ArrayBuffer[];
}

/** Deeper trees travel as a table, because the engines' readers recurse. */
export const PLAIN_DEPTH = 100;

/** Bits of `Parts.flags`, which is the first byte of a packed value. */
export const Flag = {
  /** Made in a sandbox. The host sets it, whatever the guest says. */
  untrusted: 1,
  /** The body is a table of objects and the links between them, not the value itself. */
  graph: 2,
  /** Holds functions or classes. */
  code: 4,
  /** Holds futures, actors or other handles, which belong to the session that decodes them. */
  handles: 8,
  /** A `Library`, which a sandbox evaluates once and keeps in a snapshot. */
  library: 16,
} as const;
