/** Cuts a module that was imported as a whole down to the exports that a function uses. */
import { types } from "node:util";
import type { AnyFunction } from "../wire/code.ts";
import type { Variables } from "../wire/probe.ts";
import type { Compiled, ReadClosure } from "../wire/probe_closure.ts";
import { compile } from "./compile.ts";
import { importOf } from "./library/imports.ts";

type Namespace = Record<string, unknown>;

/** The exports of a module, as the variables that they are. */
export class ExportVariables implements Variables {
  constructor(readonly namespace: Namespace) {}

  has(name: string): boolean {
    return name in this.namespace;
  }

  get(name: string): unknown {
    return this.namespace[name];
  }
}

const getters = new WeakMap<object, { name: string; variables: ExportVariables; compiled: Compiled }>();

/**
 * An export that is not a function travels as a getter of its variable, so that it follows what the module's own
 * functions assign to it.
 */
function describeExport(namespace: Namespace, name: string): PropertyDescriptor {
  const value = namespace[name];
  const compiled = typeof value !== "function" && /^[\w$]+$/.test(name) &&
    compile({ text: `()=>${name}`, as: "function" });
  if (typeof compiled !== "object" || compiled.free[0] !== name) return { value, enumerable: true };
  const get = () => namespace[name];
  getters.set(get, { name, variables: new ExportVariables(namespace), compiled });
  return { get, enumerable: true };
}

/** Reads one of the getters that `pruneNamespaces` made. */
export function readExport(fn: AnyFunction): ReadClosure | undefined {
  const getter = getters.get(fn);
  if (!getter) return undefined;
  const { name, variables, compiled: { code } } = getter;
  return { code, names: [name], values: [variables.get(name)], fn, variables };
}

const pruned = new WeakMap<Namespace, WeakMap<string[], object>>();

function prune(namespace: Namespace, keys: string[]): object {
  if (!pruned.has(namespace)) pruned.set(namespace, new WeakMap());
  const known = pruned.get(namespace)!;
  const isCurrent = (part?: object) => part && keys.every((key) => Object.is(Reflect.get(part, key), namespace[key]));
  if (!isCurrent(known.get(keys))) {
    const parts = keys.filter((key) => key in namespace).map((key) => [key, describeExport(namespace, key)]);
    known.set(keys, Object.defineProperties({}, Object.fromEntries(parts)));
  }
  return known.get(keys)!;
}

/** Of a module that is used only as `module.name`, just those names travel. A package's travels as a reference. */
export function pruneNamespaces({ names, values }: ReadClosure, { properties }: Compiled): void {
  for (const [name, keys] of properties) {
    const index = names.indexOf(name);
    const value = values[index];
    if (types.isModuleNamespaceObject(value) && !importOf(value as object)) {
      values[index] = prune(value as Namespace, keys);
    }
  }
}
