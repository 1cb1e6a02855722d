import { load } from "./host.ts";

type Exports = Record<string, Record<string, unknown>>;

const define = Reflect.defineProperty;

function assign(target: object, name: string, value: unknown): unknown {
  define(target, name, { value, writable: true, configurable: true });
  return value;
}

/** Gives `target` properties that load their module when first read. `group` names the export that holds the values. */
function provide(target: object, module: string, names: string, group?: string): void {
  function access(receiver: object, name: string, assigned: unknown[]): unknown {
    if (assigned.length === 0) {
      const exports = load(`sandbox/guest/${module}.ts`) as Exports;
      return assign(target, name, (group ? exports[group] : exports)[name]);
    }
    if (receiver === target) return assign(target, name, assigned[0]);
    return define(receiver, name, { value: assigned[0], writable: true, enumerable: true, configurable: true });
  }
  for (const name of names.split(" ")) {
    // One function as both getter and setter takes half the memory, and a method needs no `prototype`.
    const { get } = {
      get(...assigned: unknown[]) {
        return access(this, name, assigned);
      },
    };
    define(target, name, { get, set: get, configurable: true });
  }
}

/** Adds what QuickJS lacks. Every task copies what this leaves in memory, so it leaves only accessors. */
export function installGlobals(): void {
  const global = (module: string, names: string) => provide(globalThis, module, names);

  assign(globalThis, "self", globalThis);
  for (const name of ["dispose", "asyncDispose"]) define(Symbol, name, { value: Symbol.for(`Symbol.${name}`) });

  global("console", "console");
  global("clone", "structuredClone");
  global("node/process", "process");
  global("web/timers", "setTimeout setInterval setImmediate clearTimeout clearInterval clearImmediate");
  global("web/microtasks", "queueMicrotask");
  global("web/performance", "performance");
  global("web/encoding", "TextEncoder TextDecoder");
  global("web/base64", "atob btoa");
  global("web/url", "URL");
  global("web/search_params", "URLSearchParams");
  global("web/abort", "AbortController AbortSignal");
  global("web/events", "Event EventTarget");
  global("web/dom_exception", "DOMException");
  global("web/crypto", "crypto");
  global("web/disposal", "SuppressedError DisposableStack AsyncDisposableStack");
  global("web/fetch", "fetch");
  global("web/headers", "Headers");
  global("web/request", "Request");
  global("web/response", "Response");
  global("web/intl", "Intl");
  provide(Array, "web/from_async", "fromAsync");
  provide(Error, "web/stack_trace", "captureStackTrace");

  // QuickJS has these, but gets them wrong.
  provide(BigInt, "web/big_int", "asUintN");
  provide(Iterator.prototype, "web/iterators", "flatMap");
  const typedArrays = Object.getPrototypeOf(Int8Array.prototype);
  const { set } = typedArrays;
  typedArrays.set = {
    set(this: Uint8Array, source: Uint8Array, offset = 0) {
      // It converts between types in place, over items that it has yet to read.
      const mayOverlap = source?.buffer === this.buffer && source.constructor !== this.constructor;
      set.call(this, mayOverlap ? source.slice() : source, offset);
    },
  }.set;

  // QuickJS has these, but ignores the locale.
  provide(String.prototype, "web/locale", "localeCompare toLocaleLowerCase toLocaleUpperCase", "string");
  provide(Date.prototype, "web/locale", "toLocaleString toLocaleDateString toLocaleTimeString", "date");
  provide(Number.prototype, "web/locale", "toLocaleString", "number");
  provide(BigInt.prototype, "web/locale", "toLocaleString", "bigint");
  provide(Array.prototype, "web/locale", "toLocaleString", "list");
  provide(typedArrays, "web/locale", "toLocaleString", "list");
}
