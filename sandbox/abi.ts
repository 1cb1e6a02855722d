/**
 * What afar knows about the inside of `@jitl/quickjs-wasmfile-release-sync` 0.32.0. The names of imports and exports come
 * from its `emscripten-module.mjs`, and the rest from `wasm2wat`. All of it must be found again for any other build.
 */
export const BUILD = { version: "0.32.0", byteLength: 503_134, checksum: 0xd1631c6 } as const;

export const PAGE_BYTES = 65_536;

/** The map of the memory: static data, the C stack, which grows down, and the heap. */
export const Address = {
  /** Below static data, where the build keeps nothing. afar puts its message for a stack overflow here. */
  overflowMessage: 960,
  /** Holds the address at which the heap ends. */
  heapEnd: 86_864,
  stackBottom: 90_208,
  heapStart: 5_333_088,
} as const;

/** The memory that an instance starts with. The build asks for 256 pages. */
export const INITIAL_PAGES = 96;
export const MAXIMUM_PAGES = 32_768;

/** Where QuickJS's messages are. */
export const Message = {
  outOfMemory: 3697,
  regexOutOfMemory: 10_711,
  stringTooLong: 13_201,
  stackOverflow: 4474,
} as const;

/** Function indices. Those of the first three are imports that the build never calls, given new jobs. */
export const Func = {
  bulk: 5,
  exhausted: 6,
  poll: 10,
  firstDefined: 19,
  throwRangeError: 50,
  throwStackOverflow: 116,
  countInterrupts: 127,
  interpreter: 221,
  sbrk: 286,
  realloc: 775,
  /** Compares a BigInt with a float. Local 3 is the sign, and its one `i32.lt_s` compares their exponents. */
  compareWithFloat: 707,
  /** The tokenizers of JavaScript and of JSON. */
  nextToken: 23,
  nextJsonToken: 170,
} as const;

/**
 * QuickJS's wrappers of `malloc`, `realloc` and `free`. Local 0 is its counts and local 1 the block. They count each
 * block as this many bytes, whatever its size.
 */
export const ALLOCATORS = { functions: [499, 1059, 1060], blockBytes: 8, totalField: 4 };

/** The mask with which the interpreter rounds the size of a call's variables. */
export const FRAME_MASK = 8_388_592;

/** Which of the interpreter's loops, counted from 0, lead to the next bytecode. */
export const DISPATCH_LOOPS = [4, 5];

/** Hot functions whose loops turn at most once for each bit of a number: `free`, `malloc` and `fmod`. */
export const SHORT_LOOPS = [142, 150, 544];

/** How many calls and jumps the interpreter makes between two calls of its interrupt handler. */
export const INTERRUPT_PERIOD = 10_000;

/** The index of the type `(i32, i32) -> ()`. */
export const TAKES_TWO = 0;

/** Offsets of fields in QuickJS's structures. */
export const Field = {
  runtimeAllocatedBytes: 20,
  runtimeAtoms: 56,
  runtimeGcThreshold: 108,
  runtimeStripFlags: 228,
  /** Points to a value for each class. */
  contextPrototypes: 56,
  contextRandomState: 224,
  valueTag: 4,
  objectReferences: 0,
  /** The upper half of a word whose lower half has the `ObjectFlag` bits. */
  objectClass: 6,
  objectWeakReferences: 16,
  objectShape: 20,
  /** Points to a value for each property of the shape. */
  objectValues: 24,
  objectOpaque: 32,
  arrayItems: 36,
  arrayCount: 40,
  shapeCount: 32,
  shapePrototype: 44,
  shapeProperties: 48,
  bufferLength: 0,
  bufferDetached: 8,
  bufferData: 12,
  /** The top bit says whether it is UTF-16. */
  stringLength: 4,
  /** In the top two bits. */
  stringAtomKind: 8,
  stringData: 16,
} as const;

/** `denseItems` says that an array's items are ordinary, and lie in a row from index 0. */
export const ObjectFlag = { extensible: 0x100, denseItems: 0x800 } as const;

/** An entry of a shape. `ordinaryFlags` are those of a data property that is configurable, writable and enumerable. */
export const Property = { bytes: 8, flagsShift: 26, ordinaryFlags: 7, atomField: 4, deletedAtom: 0 } as const;

/** The kind of an atom that is neither a symbol nor a private name. */
export const STRING_ATOM = 1;

export const ClassId = { object: 1, array: 2, arrayBuffer: 19, sharedArrayBuffer: 20 } as const;

/** A value is 8 bytes: a payload, then one of these. */
export const ValueTag = {
  symbol: -8,
  string: -7,
  object: -1,
  int: 0,
  bool: 1,
  null: 2,
  undefined: 3,
  exception: 6,
} as const;
export const VALUE_BYTES = 8;

/** The address of a value. Those that QuickJS's functions give are the caller's to free. */
export type Handle = number;

/** The functions that the build exports, by their names in C. */
export interface QuickJs {
  initialize(): void;
  malloc(size: number): number;
  free(address: number): void;
  setStackPointer(address: number): void;
  newRuntime(): number;
  newContext(runtime: number, intrinsics: 0): number;
  setMaxStackSize(runtime: number, size: number): void;
  enableInterruptHandler(runtime: number): void;
  isJobPending(runtime: number): number;
  /** Gives the number of jobs that ran, or what one threw. */
  executePendingJobs(runtime: number, most: number, contextOut: number): Handle;
  freeValue(context: number, value: Handle): void;
  /** Takes over `data`, which came from `malloc`. */
  newArrayBuffer(context: number, data: number, length: number): Handle;
  /** Calls of the function reach the host with `id`. */
  newFunction(context: number, name: 0, length: 0, isConstructor: 0, id: number): Handle;
  getItem(context: number, array: Handle, index: number): Handle;
  call(context: number, fn: Handle, self: Handle, count: number, handles: number): Handle;
  /** Gives what was thrown if `result` marks an exception, and otherwise 0. */
  resolveException(context: number, result: Handle): Handle;
  evaluate(context: number, source: number, length: number, filename: number, detectModule: 0, flags: 0): Handle;
  /** Gives an `ArrayBuffer`. Neither this nor `decode` allows bytecode. */
  encode(context: number, value: Handle): Handle;
  decode(context: number, arrayBuffer: Handle): Handle;
}

const exportNames: Record<keyof QuickJs, string> = {
  initialize: "u",
  malloc: "v",
  free: "M",
  setStackPointer: "Ma",
  newRuntime: "K",
  newContext: "N",
  setMaxStackSize: "D",
  enableInterruptHandler: "Fa",
  isJobPending: "fa",
  executePendingJobs: "ga",
  freeValue: "P",
  newArrayBuffer: "X",
  newFunction: "Da",
  getItem: "ia",
  call: "ma",
  resolveException: "na",
  evaluate: "pa",
  encode: "Ja",
  decode: "Ka",
};

/** Gives an instance's exports their names. */
export function quickJsOf({ exports }: WebAssembly.Instance): QuickJs {
  const entries = Object.entries(exportNames).map(([name, short]) => [name, exports[short]]);
  return Object.fromEntries(entries) as QuickJs;
}
