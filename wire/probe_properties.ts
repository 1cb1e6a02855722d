/** Finds the properties of a function or class that its text does not make again. */
import type { AnyFunction } from "./code.ts";

/** A method or accessor in a class's text. Its key is a string, `Symbol[name]` or `Symbol.for(name)`. */
export interface MethodKey {
  isStatic: boolean;
  kind: "string" | "wellKnown" | "registered";
  name: string;
}

function keyOf({ kind, name }: MethodKey): PropertyKey {
  if (kind === "string") return name;
  return kind === "registered" ? Symbol.for(name) : Reflect.get(Symbol, name);
}

const textOf = (fn: unknown): string => Function.prototype.toString.call(fn);

/** For each function that was looked for in the text of a class, the class and the answer. */
const searches = new WeakMap<object, [Class: AnyFunction, found: boolean]>();

function isWrittenIn(Class: AnyFunction, method: unknown): boolean {
  if (typeof method !== "function") return false;
  let search = searches.get(method);
  if (search?.[0] !== Class) {
    const text = textOf(method);
    // A short arrow or `function` may be anywhere in a class by chance; a method's text starts with its key.
    const isMethod = !/^(?:async\b\s*)?(?:function\b|class\b|(?:\([^)]*\)|[\w$]+)\s*=>)/.test(text);
    searches.set(method, search = [Class, isMethod && textOf(Class).includes(text)]);
  }
  return search[1];
}

/** Lists them, or says why the function cannot be sent. Notes in `holders` where each listed method was written. */
export function ownProperties(
  fn: AnyFunction,
  { code, length, methods }: { code: { form: string }; length: number; methods: MethodKey[] },
  holders: WeakMap<object, object>,
): { statics?: PropertyKey[]; members?: PropertyKey[] } | string {
  const prototype = Object.getOwnPropertyDescriptor(fn, "prototype")?.value;
  const deleted = methods.find((method) => !Object.hasOwn(method.isStatic ? fn : prototype, keyOf(method)));
  if (deleted) return `its method '${deleted.name}' was deleted, but would come back. Set it to undefined instead.`;

  const isMade = (holder: object, key: PropertyKey): boolean => {
    const descriptor = Object.getOwnPropertyDescriptor(holder, key)!;
    const { value, get, set } = descriptor;
    if (holder !== fn && key === "constructor") return value === fn;
    if (holder === fn) {
      if (key === "prototype") return !descriptor.configurable;
      if (key === "name" && typeof value === "string" && !descriptor.writable) return true;
      if (key === "length" && value === length && !descriptor.writable) return true;
      if ((key === "arguments" || key === "caller") && !descriptor.configurable) return true;
    }
    if (code.form !== "class") return false;
    const parts = "value" in descriptor ? [value] : [get, set].filter(Boolean);
    const written = parts.filter((part) => isWrittenIn(fn, part));
    const isDeclared = methods.some((method) => method.isStatic === (holder === fn) && keyOf(method) === key);
    const isInPlace = typeof key === "symbol" ||
      written.every(({ name }) => name === key || name === `get ${key}` || name === `set ${key}`);
    if (isDeclared && isInPlace && written.length === parts.length) return true;
    for (const part of written) holders.set(part, holder);
    return false;
  };
  const listed = (holder: object) => {
    const keys = Reflect.ownKeys(holder).filter((key) => !isMade(holder, key));
    return keys.length > 0 ? keys : undefined;
  };
  return { statics: listed(fn), members: typeof prototype === "object" && prototype ? listed(prototype) : undefined };
}
