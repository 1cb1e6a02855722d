import { bindingOf, HeldFuture } from "./future.ts";

type Container = unknown[] | Map<unknown, unknown> | Set<unknown> | Record<string, unknown>;

function isContainer(value: unknown): value is Container {
  if (typeof value !== "object" || value === null) return false;
  const proto = Object.getPrototypeOf(value);
  return Array.isArray(value) || [Object.prototype, null, Map.prototype, Set.prototype].includes(proto);
}

function emptyLike(container: Container): Container {
  if (Array.isArray(container)) return new Array(container.length);
  if (container instanceof Map) return new Map();
  return container instanceof Set ? new Set() : Object.create(Object.getPrototypeOf(container));
}

/** A copy of a structure, with each future or promise replaced by its value. Cycles and shared parts are kept. */
export async function gather(structure: unknown): Promise<unknown> {
  // The commonest structure is what `map` gives, and it can be long.
  if (
    Array.isArray(structure) && Object.getPrototypeOf(structure) === Array.prototype &&
    structure.findIndex((item) => !(item instanceof HeldFuture)) < 0
  ) {
    return await HeldFuture.results(structure.map((item) => bindingOf(item)!.future));
  }
  const replacements = new Map<unknown, unknown>();
  const containers: [copy: Container, entries: [unknown, unknown][]][] = [];
  const futures: HeldFuture[] = [];
  const promises: Promise<unknown>[] = [];
  const visit = (value: unknown) => {
    if (Object(value) !== value || replacements.has(value)) return;
    if (bindingOf(value)) {
      replacements.set(value, undefined);
      futures.push(value as HeldFuture);
    } else if (value instanceof Promise) {
      replacements.set(value, undefined);
      promises.push(value);
    } else if (isContainer(value)) {
      const copy = emptyLike(value);
      replacements.set(value, copy);
      containers.push([
        copy,
        value instanceof Map || value instanceof Set ? [...value.entries()] : Object.entries(value),
      ]);
    }
  };
  visit(structure);
  for (const [, entries] of containers) for (const [key, value] of entries) visit(key), visit(value);

  const [values, promised] = await Promise.all([
    HeldFuture.results(futures.map((future) => bindingOf(future)!.future)),
    Promise.all(promises),
  ]);
  futures.forEach((future, index) => replacements.set(future, values[index]));
  promises.forEach((promise, index) => replacements.set(promise, promised[index]));
  const replace = (value: unknown) => replacements.has(value) ? replacements.get(value) : value;
  for (const [copy, entries] of containers) {
    for (const [key, item] of entries) {
      const value = replace(item);
      if (copy instanceof Map) copy.set(replace(key), value);
      else if (copy instanceof Set) copy.add(value);
      else if (key !== "__proto__") (copy as Record<string, unknown>)[key as string] = value;
      else Object.defineProperty(copy, key, { value, enumerable: true, writable: true, configurable: true });
    }
  }
  return replace(structure);
}
