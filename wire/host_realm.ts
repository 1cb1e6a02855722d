/** The codec's view of Deno and Bun: in the caller, and in tasks that run on a real runtime. */
import { Buffer } from "node:buffer";
import { EventEmitter } from "node:events";
import types from "node:util/types";
import type { AnyFunction, Compile } from "./code.ts";
import type { Encoded } from "./codec/encode.ts";
import type { Realm } from "./codec/realm.ts";
import { pack } from "./packing.ts";
import type { Value } from "./value.ts";

/** afar's exports that a block may capture. Each part adds its own as it loads. */
export const blockExports: Map<string, AnyFunction> = new Map();

const evaluate = eval;

export const compileHere: Compile = (source, filename) => evaluate(`${source}\n//# sourceURL=${filename}`);

function isHostClass(constructor: AnyFunction): boolean {
  if (constructor === EventEmitter || constructor === Buffer) return true;
  const name = Object.getOwnPropertyDescriptor(constructor, "name")?.value;
  if (typeof name !== "string" || !/^[A-Z]/.test(name)) return false;
  // What a runtime puts on globalThis is hidden from listings, and what a user puts there is not.
  const global = Object.getOwnPropertyDescriptor(globalThis, name);
  const { Deno } = globalThis as { Deno?: Record<string, unknown> };
  return (global?.enumerable === false && Reflect.get(globalThis, name) === constructor) ||
    Deno?.[name] === constructor;
}

/** The parts of a realm that are the same wherever a real runtime is. */
export const hostRealmBase: Pick<
  Realm,
  "compile" | "exportNamed" | "nameOfExport" | "isProxy" | "isHostClass" | "makeBuffer"
> = {
  compile: compileHere,
  exportNamed: (name) => blockExports.get(name),
  nameOfExport(value) {
    for (const [name, exported] of blockExports) if (exported === value) return name;
  },
  isProxy: types.isProxy,
  isHostClass,
  makeBuffer: (bytes) => Buffer.from(bytes),
};

export function packValue(encoded: Encoded): Value {
  const bytes = pack(encoded);
  return encoded.refs ? { bytes, refs: encoded.refs } : { bytes };
}
