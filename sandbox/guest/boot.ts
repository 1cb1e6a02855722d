/** The first module of every guest. It imports nothing, and the machine calls its exports directly. */
import type { Fault } from "../../wire/errors.ts";
import type { Parts } from "../../wire/value.ts";

type Exports = Record<string, unknown>;

/** The functions through which a guest reaches its host. */
export interface Natives {
  call(name: string, ...args: unknown[]): unknown;
  send(flags: number, body: unknown, count: number, buffers: ArrayBuffer[], name: string, ...args: unknown[]): unknown;
  compile(source: string, filename: string): unknown;
  /** Compiles one of the guest's own modules. */
  define(id: string): (exports: Exports, require: typeof load, module: { exports: unknown }) => void;
  /** Whether a value can be the body of `send` as it is. */
  isPlainTree(value: unknown): boolean;
}

export const natives = {} as Natives;

const modules: Record<string, { exports: unknown } | undefined> = Object.create(null);

/** Gives the exports of a guest module, such as `sandbox/guest/web/url.ts`. The first call for it runs it. */
export function load(id: string): unknown {
  const loaded = modules[id];
  if (loaded) return loaded.exports;
  const run = natives.define(id);
  const module = modules[id] = { exports: {} };
  try {
    run(module.exports, load, module);
  } catch (error) {
    // The stack may have run out, and the next attempt have more.
    delete modules[id];
    throw error;
  }
  return module.exports;
}

/** Loads the entry, and gives the names of its functions followed by those functions. */
export function start(
  entry: string,
  call: Natives["call"],
  send: Natives["send"],
  compile: Natives["compile"],
  define: Natives["define"],
  isPlainTree: Natives["isPlainTree"],
): unknown[] {
  Object.assign(natives, { call, send, compile, define, isPlainTree });
  modules["sandbox/guest/boot.ts"] = { exports: { natives, load, errorOf } };
  const exports = load(entry) as Exports;
  const names = Object.keys(exports).filter((name) => typeof exports[name] === "function");
  return [names, ...names.map((name) => exports[name])];
}

export function newParts(flags: number, body: unknown): Parts {
  return { flags, body, buffers: [] };
}

export function addBuffer({ buffers }: Parts, buffer: ArrayBuffer): void {
  buffers[buffers.length] = buffer;
}

/** Makes the error that a fault describes. */
export function errorOf(fault: Fault): Error {
  return (load("wire/errors.ts") as typeof import("../../wire/errors.ts")).errorOf(fault);
}

export function raise(fault: Fault): never {
  throw errorOf(fault);
}

/** Gives the name, message and stack of something that was thrown. */
export function describe(thrown: unknown): string[] {
  try {
    const { name = "Error", message = thrown, stack = "" } = (thrown ?? {}) as Partial<Error>;
    return [`${name}`, `${message}`, `${stack}`];
  } catch {
    return ["Error", "The sandbox threw something that cannot be described.", ""];
  }
}
