/** Checks what `scopedFunction` is given, and reads its mappings. */
import { closest } from "fastest-levenshtein";
import type { Mapping, ScopedFunctionOptions } from "./types.ts";

const OPTIONS = ["scope", "useClosures", "useGlobals"];

const kindOf = (value: unknown): string => value === null ? "null" : Array.isArray(value) ? "array" : typeof value;

/** Throws a `TypeError` for anything amiss, and gives the mappings as a list. */
export function checkOptions(fn: unknown, options: ScopedFunctionOptions): Mapping[] {
  if (typeof fn !== "function") throw new TypeError(`innerscope needs a function, but was given: ${kindOf(fn)}.`);
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
  if (unknown !== undefined) {
    throw new TypeError(
      `scopedFunction has no option '${unknown}'. Did you mean '${
        closest(unknown, OPTIONS)
      }'? Variables go in 'scope'.`,
    );
  }
  const mappings = [options.scope ?? []].flat();
  for (const kind of mappings.map(kindOf)) {
    if (kind !== "object") throw new TypeError(`A mapping is an object, a Map or a Scope, but one was: ${kind}.`);
  }
  return mappings;
}

const isMap = (mapping: Mapping): mapping is ReadonlyMap<string, unknown> =>
  Symbol.iterator in mapping && typeof Reflect.get(mapping, "get") === "function";

/** The value of a name in the last mapping that has it. */
export function findIn(mappings: Mapping[], name: string): { from: "mapping"; value: unknown } | undefined {
  const mapping = mappings.findLast((mapping) =>
    isMap(mapping)
      ? mapping.has(name)
      : Object.hasOwn(mapping, name) || (name in mapping && !(name in Object.prototype))
  );
  return mapping && { from: "mapping", value: isMap(mapping) ? mapping.get(name) : Reflect.get(mapping, name) };
}
