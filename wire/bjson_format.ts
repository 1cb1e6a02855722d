/**
 * QuickJS's binary format, as far as plain data needs it: a version byte, a count of property names, the names, and one
 * tagged value. Counts are unsigned LEB128. A string is `length << 1 | wide`, then Latin-1 or UTF-16. A key is
 * `(name's index + 1) << 1`, or `array index << 1 | 1`.
 */
export const VERSION = 5;

/** The byte that starts each value. */
export const Tag = {
  null: 1,
  undefined: 2,
  false: 3,
  true: 4,
  int32: 5,
  float64: 6,
  string: 7,
  object: 8,
  array: 9,
  bigint: 10,
  typedArray: 14,
  arrayBuffer: 15,
  reference: 19,
} as const;

/** The kind of typed array that is a `Uint8Array`. */
export const UINT8_ARRAY = 2;

/** The maximum length of an `ArrayBuffer` that is not resizable. */
export const FIXED_LENGTH = 0xffff_ffff;
