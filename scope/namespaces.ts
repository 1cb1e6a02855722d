/** Cuts a module that was imported as a whole down to the exports that a function uses. */
import types from "node:util/types";
import type { AnyFunction } from "../wire/code.ts";
import type { Variables } from "../wire/probe.ts";
import type { Compiled, ReadClosure } from "../wire/probe_closure.ts";
import { compile } from "./compile.ts";
import { InspectedVariables } from "./inspected.ts";
import { importOf } from "./library/imports.ts";

type Namespace = Record<string, unknown>;

/** A script that has each module under a name of its own, which is the way to that module's text on Deno. */
const importers = new WeakMap<Namespace, { scriptId: string; name: string }>();

/** The exports of a module, as the variables that they are. */
export class ExportVariables implements Variables {
  constructor(readonly namespace: Namespace) {}

  get importedAt(): { scriptId: string; name: string } | undefined {
    return importers.get(this.namespace);
  }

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

/** What travels for a module that is used as a whole: all of its exports. */
export function standInForNamespace(value: object): object | undefined {
  if (!types.isModuleNamespaceObject(value)) return undefined;
  const parts = Object.keys(value).map((key) => [key, describeExport(value as Namespace, key)]);
  return Object.create(null, Object.fromEntries(parts));
}

const isCommonJsModule = (value: unknown): value is { exports: unknown } =>
  ["exports", "filename", "require"].every((key) => key in Object(value));

/** Of a module that is used only as `module.name`, just those names travel. A package's travels as a reference. */
export function pruneNamespaces({ names, values, variables }: ReadClosure, { properties }: Compiled): void {
  values.forEach((value, index) => {
    const name = names[index];
    const keys = () => properties.find(([used]) => used === name)?.[1];
    // The rest of CommonJS's `module` leads to the runtime's loader.
    if (name === "module" && isCommonJsModule(value) && String(keys()) === "exports") {
      values[index] = { exports: value.exports };
    }
    if (!types.isModuleNamespaceObject(value) || importOf(value as object)) return;
    const scriptId = variables instanceof InspectedVariables && variables.knownLocation?.scriptId;
    if (scriptId) importers.set(value as Namespace, { scriptId, name });
    if (keys()) values[index] = prune(value as Namespace, keys()!);
  });
}
