/** Makes built-in objects and instances of classes. */
import { afarErrors } from "../errors.ts";
import { type Decoder, malformed } from "./decode.ts";
import { Attribute, type Builtin, type Traits } from "./graph.ts";
import { errorNames, viewNames } from "./intrinsics.ts";

type Described = Builtin & Traits & { at: number };
type Constructor = new (...args: unknown[]) => object;

const globals = globalThis as unknown as Record<string, Constructor>;

function define(object: object, key: PropertyKey, value: unknown, enumerable: boolean): void {
  Object.defineProperty(object, key, { value, enumerable, writable: true, configurable: true });
}

function bufferAt(decoder: Decoder, index: number): ArrayBuffer {
  const buffer = typeof index === "number" && decoder.encoded.buffers[index];
  if (!buffer) throw malformed();
  return buffer;
}

function makeError(base: string): object {
  const error = new Error();
  for (const key of Reflect.ownKeys(error)) Reflect.deleteProperty(error, key);
  const Class = Object.hasOwn(afarErrors, base)
    ? afarErrors[base as keyof typeof afarErrors]
    : globals[errorNames.includes(base) ? base : "Error"];
  return Object.setPrototypeOf(error, Class.prototype);
}

function makeBuiltin(decoder: Decoder, described: Described): object {
  switch (described.kind) {
    case "Object":
      return {};
    case "Array":
      return Object.assign([], { length: described.length });
    case "Date":
      return new Date(Number(described.time));
    case "RegExp":
      return Object.assign(new RegExp(described.source, described.flags), { lastIndex: described.lastIndex });
    case "Map":
      return new Map();
    case "Set":
      return new Set();
    case "Error":
      return makeError(described.base);
    case "DOMException":
      return new DOMException(described.message, described.name);
    case "TextEncoder":
      return new TextEncoder();
    case "TextDecoder":
      return new TextDecoder(String(described.encoding), { fatal: described.fatal, ignoreBOM: described.ignoreBOM });
    case "Boxed":
      if (typeof described.value === "object") throw malformed();
      return Object(described.value);
    case "ArrayBuffer": {
      const buffer = bufferAt(decoder, described.buffer);
      const { maxByteLength } = described;
      if (maxByteLength === undefined) return buffer;
      const resizable = new ArrayBuffer(buffer.byteLength, { maxByteLength });
      new Uint8Array(resizable).set(new Uint8Array(buffer));
      return resizable;
    }
    case "View": {
      const buffer = decoder.nodes[decoder.checked(described.buffer)];
      if (!viewNames.includes(described.type) || !(buffer instanceof ArrayBuffer)) throw malformed();
      return new globals[described.type](buffer, described.byteOffset, described.length);
    }
    case "Buffer":
      return decoder.options.realm.makeBuffer(bufferAt(decoder, described.buffer));
    case "URL":
    case "URLSearchParams":
      return new globals[described.kind](String(described.text));
    default:
      throw malformed();
  }
}

/** Gives an object the prototype that its traits name. */
export function inherit(decoder: Decoder, object: object, { classOf, proto }: Traits): void {
  if (classOf !== undefined) {
    const Class = decoder.nodes[decoder.checked(classOf)];
    if (typeof Class !== "function") throw malformed();
    Object.setPrototypeOf(object, Class.prototype);
  } else if (proto !== undefined) {
    Object.setPrototypeOf(object, proto === null ? null : decoder.nodes[decoder.checked(proto)] as object);
  }
}

/** Defines the properties that a shell could not hold. */
export function defineExtras(decoder: Decoder, object: object, extras: number): void {
  const items = decoder.list(extras);
  for (let at = 0; at < items.length; at += 4) {
    const [key, bits, first, second] = items.slice(at, at + 4);
    if ((typeof key !== "string" && typeof key !== "symbol") || typeof bits !== "number") throw malformed();
    const isAccessor = (bits & Attribute.accessor) !== 0;
    // A sandbox could otherwise have the host call any function that it was sent, by a mere read.
    if ((isAccessor && decoder.isHostile) || decoder.isPlanted(key, first)) continue;
    const property =
      (isAccessor ? { get: first, set: second } : { value: first, writable: true }) as PropertyDescriptor;
    property.enumerable = (bits & Attribute.enumerable) !== 0;
    property.configurable = Object.getOwnPropertyDescriptor(object, key)?.configurable ?? true;
    Reflect.defineProperty(object, key, property);
    if (!(bits & Attribute.configurable)) {
      decoder.finishers.push(() => Reflect.defineProperty(object, key, { configurable: false }));
    }
    if (!isAccessor && !(bits & Attribute.writable)) {
      decoder.finishers.push(() => Reflect.defineProperty(object, key, { writable: false }));
    }
  }
}

function fill(decoder: Decoder, described: Described, object: object): void {
  if (described.kind === "Map") {
    const items = decoder.list(described.contents);
    Map.prototype.clear.call(object);
    for (let at = 0; at < items.length; at += 2) Map.prototype.set.call(object, items[at], items[at + 1]);
  } else if (described.kind === "Set") {
    Set.prototype.clear.call(object);
    for (const item of decoder.list(described.contents)) Set.prototype.add.call(object, item);
  }
  const shell = decoder.shells[described.at];
  if (shell && shell !== object) { for (const key of Object.keys(shell)) define(object, key, shell[key], true); }
  if (described.extras !== undefined) defineExtras(decoder, object, described.extras);
  if (described.kind !== "Error") return inherit(decoder, object, described);
  if (!decoder.refused.has(described.classOf!)) inherit(decoder, object, described);
  if (described.classOf !== undefined && !decoder.refused.has(described.classOf)) return;
  if (!Object.hasOwn(object, "name") && Object.getPrototypeOf(object)?.name !== described.name) {
    define(object, "name", String(described.name), false);
  }
}

const locks: Record<string, (object: object) => unknown> = {
  frozen: Object.freeze,
  sealed: Object.seal,
  closed: Object.preventExtensions,
};

/** Makes an empty object of the right kind, and arranges for it to be filled in. */
export function makeObject(decoder: Decoder, described: Described): object {
  const { at, kind, lock } = described;
  const shell = decoder.shells[at];
  const object = kind === "Object" && shell ? shell : makeBuiltin(decoder, described);
  decoder.fillers.set(at, () => fill(decoder, described, object));
  const { onError } = decoder.options;
  if (kind === "Error" && onError) decoder.finishers.push(() => onError(object as Error));
  if (lock && Object.hasOwn(locks, lock)) decoder.finishers.push(() => locks[lock](object));
  return object;
}
