/** Reads a function's variables through the probe in its prologue. */
import type { AnyFunction } from "./code.ts";
import { hooks, type View, views } from "./probe_hooks.ts";

/** The variables that a function closes over. */
export interface Variables {
  has(name: string): boolean;
  /** Throws if the variable is not yet initialised. */
  get(name: string): unknown;
  /** Assigns to the variable, and says whether it could. */
  set?(name: string, value: unknown): boolean;
  /** Whether a name that it does not have may yet be a variable, which cannot be read. `typeof` may guard it. */
  hides?(name: string, isGuarded: boolean): boolean;
}

/** The variables of a function that has none. */
export const noVariables: Variables = { has: () => false, get: () => undefined };

/** In revived code, all that a probe adds stands between these two comments. The first goes on with its `Mark`. */
export const PROBE_START = "/*$afar<";
export const PROBE_END = "/*$afar>*/";

/** Says where in which code a revived function was written, and whether it has a probe. */
export interface Mark {
  root: string;
  line: number;
  offset: number;
  probed: boolean;
}

/** Writes the comment that starts a probe. */
export function formatMark({ root, line, offset, probed }: Mark): string {
  return `${PROBE_START}${root}:${line}:${offset}:${Number(probed)}*/`;
}

/** The mark of the outermost function in a text, if revived code made it. */
export function markOf(text: string): Mark | undefined {
  let outermost: Mark | undefined;
  for (const [, root, line, offset, probed] of text.matchAll(/\/\*\$afar<(\w{1,32}):(\d{1,9}):(\d{1,9}):([01])\*\//g)) {
    if (outermost && outermost.offset <= Number(offset)) continue;
    outermost = { root, line: Number(line), offset: Number(offset), probed: probed === "1" };
  }
  return outermost;
}

/** Any pattern can take this apart, and no part of it is `undefined`, so no default value is evaluated. */
const anything: object = new Proxy({}, {
  get: (_, key) => key === Symbol.iterator ? () => anyArguments.values() : anything,
});
const anyArguments: object[] = Array(64).fill(anything);

/** The global that preloaded modules test in place of `$afar.on`, which would double the cost of a tiny call on Bun. */
export const PRELOAD_FLAG = "$afarOn";

function setProbing(on: boolean): void {
  hooks.on = on;
  if (PRELOAD_FLAG in globalThis) Reflect.set(globalThis, PRELOAD_FLAG, on);
}

function callProbe(fn: AnyFunction): View | undefined {
  setProbing(true);
  try {
    // A generator runs its prologue when it is first resumed.
    (Reflect.apply(fn, anything, anyArguments) as Partial<Iterator<unknown>> | undefined)?.next?.();
    return hooks.given;
  } finally {
    setProbing(false);
    hooks.given = undefined;
  }
}

/** The live variables of a revived function, or of a class or function that is known to be `probed`. */
export function probeVariables(fn: AnyFunction, probed: boolean): Variables | undefined {
  const view = views.get(fn) ?? (probed && !isClass(fn) ? callProbe(fn) : undefined);
  if (!view) return undefined;
  const [declared, outer, bound] = view();
  const holderOf = (name: string) =>
    Object.hasOwn(declared, name) ? declared : bound?.includes(name) && Object.hasOwn(outer!, name) ? outer : undefined;
  return {
    has: (name) => holderOf(name) !== undefined,
    get: (name) => holderOf(name)![name],
    set: (name, value) => Reflect.set(holderOf(name)!, name, value),
  };
}

function isClass(fn: AnyFunction): boolean {
  return Object.getOwnPropertyDescriptor(fn, "prototype")?.writable === false &&
    Function.prototype.toString.call(fn).startsWith("class");
}

/** Whether two names are one variable: assigns through the first, and sees whether the second notices. */
export function isAliasByAssigning(owner: Variables, name: string, other: Variables, alias: string): boolean {
  if (!owner.has(name) || !other.has(alias)) return false;
  const value = owner.get(name);
  const token = {};
  try {
    if (!owner.set?.(name, token)) return false;
  } catch {
    return false;
  }
  try {
    return other.get(alias) === token;
  } finally {
    owner.set(name, value);
  }
}

/** Splits items by which variable `name` is to each: assigns through one, and sees which of the others notice. */
export function groupByAssigning<T extends { variables: Variables }>(items: T[], name: string): T[][] {
  const groups: T[][] = [];
  const rest = new Set(items);
  for (const item of items) {
    const { variables } = item;
    if (!rest.has(item) || !variables.set) continue;
    const value = variables.get(name);
    const token = {};
    try {
      if (!variables.set(name, token)) continue;
    } catch {
      // A constant: nothing can change it, so a copy each is as good.
      continue;
    }
    try {
      const group = [...rest].filter((other) => other.variables.get(name) === token);
      for (const member of group) rest.delete(member);
      groups.push(group);
    } finally {
      variables.set(name, value);
    }
  }
  return [...groups, ...[...rest].map((item) => [item])];
}
