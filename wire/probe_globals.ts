/** The names that every sandbox has: ECMAScript's own, and then those that afar adds. */
export const sandboxGlobals: ReadonlySet<string> = new Set(
  `globalThis Infinity NaN undefined eval isFinite isNaN parseFloat parseInt decodeURI decodeURIComponent encodeURI
  encodeURIComponent escape unescape AggregateError Array ArrayBuffer AsyncDisposableStack Atomics BigInt BigInt64Array
  BigUint64Array Boolean DataView Date DisposableStack Error EvalError FinalizationRegistry Float16Array Float32Array
  Float64Array Function Int8Array Int16Array Int32Array Iterator JSON Map Math Number Object Promise Proxy RangeError
  ReferenceError Reflect RegExp Set SharedArrayBuffer String SuppressedError Symbol SyntaxError TypeError Uint8Array
  Uint8ClampedArray Uint16Array Uint32Array URIError WeakMap WeakRef WeakSet

  console setTimeout setInterval setImmediate clearTimeout clearInterval clearImmediate queueMicrotask performance
  TextEncoder TextDecoder URL URLSearchParams atob btoa structuredClone AbortController AbortSignal DOMException Event
  EventTarget crypto fetch Headers Request Response process Intl self`.split(/\s+/),
);
