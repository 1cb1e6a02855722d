/** Things that every realm has travel as their path from `globalThis`, such as `Math.hypot`. */

const words = (text: string): string[] => text.split(/\s+/);

export const errorNames: string[] = words(
  "EvalError RangeError ReferenceError SyntaxError TypeError URIError AggregateError Error",
);
export const viewNames: string[] = words(`Uint8Array Int8Array Uint8ClampedArray Int16Array Uint16Array Int32Array
  Uint32Array Float16Array Float32Array Float64Array BigInt64Array BigUint64Array DataView`);

/** Classes whose instances travel. */
export const dataNames: string[] = [
  ...words("Object Array Date RegExp Map Set Number String Boolean BigInt ArrayBuffer"),
  ...errorNames,
  ...viewNames,
];
const namespaceNames = words("Math JSON Reflect Atomics console performance crypto Intl");
const holderNames = [...namespaceNames, ...dataNames, ...words("Promise Symbol Function Iterator")];
const otherNames = words(`WeakMap WeakSet WeakRef FinalizationRegistry Proxy SharedArrayBuffer parseInt parseFloat isNaN
  isFinite encodeURI encodeURIComponent decodeURI decodeURIComponent escape unescape eval setTimeout setInterval
  setImmediate clearTimeout clearInterval clearImmediate queueMicrotask TextEncoder TextDecoder URL URLSearchParams atob
  btoa structuredClone AbortController AbortSignal DOMException Event EventTarget fetch Headers Request Response`);

type Holder = Record<string, unknown>;

// Sandboxes load many globals on first use, so looking must not touch an accessor.
const peek = (holder: unknown, key: string): unknown =>
  holder ? Object.getOwnPropertyDescriptor(holder, key)?.value : undefined;

/** The path of a built-in function. */
export function functionPath(fn: object): string[] | undefined {
  const name = peek(fn, "name");
  if (typeof name !== "string" || name === "") return undefined;
  if ((holderNames.includes(name) || otherNames.includes(name)) && (globalThis as Holder)[name] === fn) return [name];
  for (const holderName of holderNames) {
    const holder = peek(globalThis, holderName);
    if (peek(holder, name) === fn) return [holderName, name];
    if (peek(peek(holder, "prototype"), name) === fn) return [holderName, "prototype", name];
  }
  return undefined;
}

/** The path of `Math`, `console` and their like. */
export function namespacePath(value: object): string[] | undefined {
  const tag = (value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
  if (typeof tag !== "string") return undefined;
  const name = namespaceNames.find((name) => name.toLowerCase() === tag.toLowerCase());
  return name && (globalThis as Holder)[name] === value ? [name] : undefined;
}

/** What a path leads to here. */
export function resolvePath(path: string[]): unknown {
  if (!holderNames.includes(path[0]) && !otherNames.includes(path[0])) return undefined;
  return path.reduce<unknown>((holder, key) => (holder as Holder | undefined)?.[key], globalThis);
}

/** Whether a sandbox may hand it to the host: nothing that runs text, or reaches a prototype or the outside. */
export function isHarmless([first, second, ...rest]: string[]): boolean {
  if (first === "Math") return rest.length === 0 && (second === undefined || Object.hasOwn(Math, second));
  return second === undefined && (dataNames.includes(first) || first === "URL" || first === "URLSearchParams");
}
