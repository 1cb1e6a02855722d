/**
 * QuickJS checks its depth against the C stack in its own memory, but what runs out is the host's stack, of which a Deno
 * thread has 1 MB. A guest cannot catch that. So the patch charges each function that can recur about 3.6 bytes of C
 * stack for each byte that it takes of the host's, as measured on V8. Where a path still outruns the check, the host's own
 * `RangeError` unwinds the machine.
 */

/** With its fixed 160 bytes, a call of a guest function with up to 250 variables takes 2,192. One less than a power of 2. */
export const LEAST_FRAME_BYTES = 2047;

/** How much of the C stack a guest may use: 1,560 calls. */
export const STACK_BYTES = 1560 * 2192;

const charge = (bytes: number, functions: number[]) => functions.map((fn): [number, number] => [fn, bytes]);

/** The extra bytes of C stack that a call takes, by the index of the function. */
export const STACK_CHARGES: ReadonlyMap<number, number> = new Map([
  // The parser.
  ...charge(896, [
    82,
    166,
    186,
    209,
    210,
    229,
    261,
    262,
    266,
    299,
    301,
    305,
    364,
    377,
    452,
    462,
    592,
    593,
    596,
    653,
    856,
  ]),
  // The compiler of regular expressions.
  ...charge(1024, [310, 571, 803, 812]),
  // Walks of data, such as JSON's, and of modules.
  ...charge(1024, [118, 182, 472, 473, 506, 624, 663, 677, 682, 683]),
  // Proxies.
  ...charge(2048, [893, 894, 895, 896, 897, 898, 899, 900, 901, 902, 903, 1015]),
  // Calls from C, such as of getters and constructors.
  ...charge(1280, [61, 536]),
  // Calls of built-ins and of bound functions, which pass through the interpreter.
  ...charge(4096, [1024, 1036]),
  // Generators and async functions.
  ...charge(5376, [321]),
]);
