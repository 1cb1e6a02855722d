/** Encodes built-in objects and instances of classes. */
import type { AnyFunction } from "../code.ts";
import { afarErrors } from "../errors.ts";
import type { Encoder } from "./encode.ts";
import type { Builtin, Shell, Traits } from "./graph.ts";
import { dataNames, errorNames, functionPath, namespacePath, viewNames } from "./intrinsics.ts";
import { refusedTypes, registeredTypes } from "./realm.ts";

const webNames = ["URL", "URLSearchParams", "DOMException"];
/** Not data, but so often kept at the top of a module that helpers could hardly travel without them. */
const coderNames = ["TextEncoder", "TextDecoder"];
/** Classes of the sandbox whose instances travel as plain data, as a block may well end in one. */
const recordNames = ["Stats", "Dirent", "Timeout"];
/** What any error may hold without listing it. */
const hiddenErrorKeys = ["stack", "message", "name", "cause", "errors", "error", "suppressed"];
/** What runtimes add to an error, and means nothing elsewhere. */
const placeKey = /^(line|column|original(Line|Column)|sourceURL|fileName|(line|column)Number)$/;

const globals = globalThis as unknown as Record<string, AnyFunction | undefined>;

/** How a symbol is named in every realm, if it can be. */
export function symbolName(symbol: symbol): { key: string; wellKnown: boolean } | undefined {
  const name = symbol.description?.match(/^(?:Symbol|nodejs)\.(\w+)$/)?.[1];
  if (name && (Symbol as unknown as Shell)[name] === symbol) return { key: name, wellKnown: true };
  const key = Symbol.keyFor(symbol);
  return key === undefined ? undefined : { key, wellKnown: false };
}

export function encodeSymbol({ table, options }: Encoder, node: number, symbol: symbol): void {
  const name = options.dataOnly ? undefined : symbolName(symbol);
  if (name) table.describe(node, { kind: "symbol", ...name });
  else if (options.sketch) table.describe(node, { kind: "sketch", of: "symbol", name: symbol.description ?? "" });
  else throw table.refusal(node, "it is a unique symbol. Use Symbol.for(), or a string.");
}

/** The class that has this object as its `prototype`. */
export function classOfPrototype(object: object): AnyFunction | undefined {
  const constructor = Object.getOwnPropertyDescriptor(object, "constructor")?.value;
  return typeof constructor === "function" && constructor.prototype === object ? constructor : undefined;
}

const isNative = (fn: AnyFunction): boolean =>
  /\{\s*\[native code\]\s*\}\s*$/.test(Function.prototype.toString.call(fn));

interface Lineage {
  /** The nearest built-in class whose instances travel. */
  base: string;
  /** Whether anything stands between the object and that class. */
  derived: boolean;
  /** Why instances cannot travel. */
  obstacle?: string;
}

function lineageOf(encoder: Encoder, object: object): Lineage {
  let derived = false;
  let obstacle: string | undefined;
  for (let proto = Object.getPrototypeOf(object); proto; proto = Object.getPrototypeOf(proto), derived = true) {
    const constructor = classOfPrototype(proto);
    if (!constructor) {
      const tag = Object.getOwnPropertyDescriptor(proto, Symbol.toStringTag)?.value;
      if (/Generator|Iterator/.test(String(tag))) obstacle ??= "it is a running iterator. Send its items in an array.";
      continue;
    }
    const { name } = constructor;
    obstacle ??= refusedTypes.get(proto);
    // By name when native, so that objects of another realm count too.
    if (dataNames.includes(name) ? isNative(constructor) : webNames.includes(name) && globals[name] === constructor) {
      return { base: name, derived, obstacle };
    }
    if (coderNames.includes(name) && globals[name] === constructor && !derived && !encoder.options.dataOnly) {
      return { base: name, derived };
    }
    if (name === "Buffer" && !derived && ArrayBuffer.isView(object)) return { base: name, derived };
    if (!derived && recordNames.includes(name) && isNative(constructor)) return { base: "Object", derived };
    if (name === "Promise" && isNative(constructor)) {
      obstacle ??= "it is a promise. Await it first, or use a future.";
    } else if (isNative(constructor) || functionPath(constructor) || encoder.options.realm.isHostClass(constructor)) {
      const own = classOfPrototype(Object.getPrototypeOf(object))?.name || name;
      obstacle ??=
        `it is an instance of ${own}, which belongs to this runtime. Send its data, or make it in the block.`;
    } else if (!encoder.options.sketch && !encoder.options.dataOnly && encoder.code.hasPrivateState(proto)) {
      obstacle ??= `${name || "its class"} has #private state, which cannot be read from outside. ` +
        `Call registerType(${name || "Class"}, { encode, decode }).`;
    }
  }
  return { base: "Object", derived: Object.getPrototypeOf(object) !== Object.prototype, obstacle };
}

function describeView({ table }: Encoder, node: number, view: Uint8Array, type: string): Builtin {
  const { buffer, byteOffset, byteLength } = view;
  const length = type === "DataView" ? byteLength : view.length;
  // A view that spans a resizable buffer is taken to follow its length, as one made without a length does.
  const tracks = (buffer as ArrayBuffer).resizable && byteOffset + byteLength === buffer.byteLength;
  return {
    kind: "View",
    type,
    buffer: table.nodeOf(buffer, node, "buffer"),
    byteOffset,
    length: tracks ? undefined : length,
  };
}

function describeBuiltin(encoder: Encoder, node: number, object: object, base: string): Builtin {
  const { table } = encoder;
  if (errorNames.includes(base)) {
    const own = Object.values(afarErrors).findLast((Class) => object instanceof Class);
    return { kind: "Error", base: own?.prototype.name ?? base, name: String((object as Error).name) };
  }
  if (viewNames.includes(base)) return describeView(encoder, node, object as Uint8Array, base);
  switch (base) {
    case "Array":
      return { kind: base, length: (object as unknown[]).length };
    case "Date":
      return { kind: base, time: Date.prototype.getTime.call(object) };
    case "RegExp": {
      const { source, flags, lastIndex } = object as RegExp;
      return { kind: base, source, flags, lastIndex: encoder.exact ? Number(lastIndex) : 0 };
    }
    case "Map": {
      const items: unknown[] = [];
      Map.prototype.forEach.call(object, (value, key) => items.push(key, value));
      return {
        kind: base,
        contents: table.listOf(items, node, (at) => `.${at % 2 ? "values" : "keys"}()[${at >> 1}]`),
      };
    }
    case "Set": {
      const items = [...Set.prototype.values.call(object)];
      return { kind: base, contents: table.listOf(items, node, (at) => `.values()[${at}]`) };
    }
    case "Number":
    case "String":
    case "Boolean":
    case "BigInt":
      return { kind: "Boxed", value: globals[base]!.prototype.valueOf.call(object) };
    case "ArrayBuffer": {
      const buffer = object as ArrayBuffer;
      if (buffer.detached) throw table.refusal(node, "its memory has been transferred away.");
      const maxByteLength = buffer.resizable ? buffer.maxByteLength : undefined;
      return { kind: base, buffer: table.buffers.push(buffer) - 1, maxByteLength };
    }
    case "Buffer":
      // Only its own bytes: the pool that it lies in holds other data.
      return { kind: base, buffer: table.buffers.push(new Uint8Array(object as Uint8Array).buffer) - 1 };
    case "URL":
    case "URLSearchParams":
      return { kind: base, text: globals[base]!.prototype.toString.call(object) };
    case "TextEncoder":
      return { kind: base };
    case "TextDecoder": {
      const { encoding, fatal, ignoreBOM } = object as TextDecoder;
      return { kind: base, encoding, fatal, ignoreBOM };
    }
    case "DOMException":
      return { kind: base, message: (object as Error).message, name: (object as Error).name };
    default:
      return { kind: "Object" };
  }
}

/** Says what an object inherits from. */
export function inheritance({ table }: Encoder, node: number, proto: object | null): Traits {
  if (proto === null) return { proto };
  const constructor = classOfPrototype(proto);
  return constructor
    ? { classOf: table.nodeOf(constructor, node, "constructor") }
    : { proto: table.nodeOf(proto, node, "__proto__") };
}

function readForPrinting(object: object, key: PropertyKey): unknown {
  try {
    return (object as Record<PropertyKey, unknown>)[key];
  } catch {
    return "[Getter]";
  }
}

/** The sandbox's web classes keep their state private, and say what to print of it. */
function printedFieldsOf(object: object): object {
  const fieldsOf = readForPrinting(object, Symbol.for("afar.printed"));
  return typeof fieldsOf === "function" && !classOfPrototype(object) ? fieldsOf(object) : object;
}

/** Whether a value is made of primitives, dates, arrays and plain objects alone, and so is sure to travel. */
function isSimpleData({ options: { realm } }: Encoder, root: unknown): boolean {
  const values = new Set([root]);
  for (const value of values) {
    if (typeof value === "function" || typeof value === "symbol") return false;
    if (typeof value !== "object" || value === null) continue;
    if (value === globalThis || realm.isProxy(value)) return false;
    if (![Object.prototype, Array.prototype, Date.prototype].includes(Object.getPrototypeOf(value))) return false;
    for (const property of Object.values(Object.getOwnPropertyDescriptors(value))) {
      if (!("value" in property)) return false;
      values.add(property.value);
    }
  }
  return true;
}

/** Sorts own properties into the shell and the extras. */
function encodeProperties(encoder: Encoder, node: number, object: object, builtin: Builtin): number | undefined {
  const { sketch } = encoder.options;
  const exact = encoder.exact && !sketch;
  const isLocked = !Object.isExtensible(object);
  const shell: Shell = Object.create(null);
  const extras: [PropertyKey, PropertyDescriptor][] = [];
  for (const key of Reflect.ownKeys(object)) {
    const property = Object.getOwnPropertyDescriptor(object, key);
    if (!property || (typeof key === "symbol" && !(exact && symbolName(key)))) continue;
    const read = () => sketch ? readForPrinting(object, key) : (object as Record<PropertyKey, unknown>)[key];
    if (!property.enumerable && builtin.kind === "Error") {
      // Other hidden fields are kept if they are data, as zod's `issues` is, and not a package's machinery.
      const isKept = typeof key === "string" && (hiddenErrorKeys.includes(key) ||
        ("value" in property && !placeKey.test(key) && isSimpleData(encoder, property.value)));
      if (isKept) extras.push([key, { value: read(), writable: true, configurable: true }]);
    } else if (!property.enumerable && (!exact || builtin.kind !== "Object")) {
      continue;
    } else if (
      !exact ||
      (typeof key === "string" && property.enumerable && (property.writable || (isLocked && "value" in property)))
    ) {
      shell[key as string] = read();
    } else {
      extras.push([key, property]);
      // Holds its place, so that keys keep their order.
      if (typeof key === "string") shell[key] = undefined;
    }
  }
  encoder.table.setShell(node, shell, Object.keys(shell));
  return encoder.table.extrasOf(extras, node);
}

function lockOf(object: object): Traits["lock"] {
  if (Object.isExtensible(object)) return undefined;
  return Object.isFrozen(object) ? "frozen" : Object.isSealed(object) ? "sealed" : "closed";
}

/** Encodes an object that is neither plain nor a dense array. */
export function encodeObject(encoder: Encoder, node: number, object: object): void {
  const { table, options: { realm, sketch, dataOnly } } = encoder;
  if (!sketch && !dataOnly) {
    if (realm.isProxy(object)) throw table.refusal(node, "it is a Proxy. Send the data behind it.");
    if (object === globalThis) throw table.refusal(node, "it is globalThis. Name the variables that the block needs.");
    const path = namespacePath(object);
    if (path) return void table.describe(node, { kind: "intrinsic", path });
    const isModule = Object.getOwnPropertyDescriptor(object, Symbol.toStringTag)?.value === "Module";
    object = isModule && realm.capture().standInFor?.(object) || object;
    const owner = classOfPrototype(object);
    if (owner) return void table.describe(node, { kind: "prototype", of: table.nodeOf(owner, node, "constructor") });
  }
  const proto = Object.getPrototypeOf(object);
  const constructor = proto && classOfPrototype(proto);
  const type = !sketch && !dataOnly && constructor && registeredTypes.get(constructor);
  if (type) {
    const contents = table.listOf([constructor, type.encode(object)], node, (at) => at ? "" : ".constructor");
    return void table.describe(node, { kind: "custom", contents });
  }
  const { base, derived, obstacle } = lineageOf(encoder, object);
  const isError = errorNames.includes(base);
  if (obstacle && !sketch && !isError) throw table.refusal(node, obstacle);

  const description: Builtin & Traits = describeBuiltin(encoder, node, object, base);
  const keepsClass = isError ? !obstacle && !sketch && encoder.code.canSend(constructor) : true;
  if (derived && !dataOnly && keepsClass) Object.assign(description, inheritance(encoder, node, proto));
  const { kind } = description;
  const hasProperties = ["Object", "Array", "Error"].includes(kind) ||
    (["Map", "Set", "Date", "RegExp"].includes(kind) && !dataOnly);
  if (hasProperties) {
    description.extras = encodeProperties(encoder, node, sketch ? printedFieldsOf(object) : object, description);
  }
  if (hasProperties && encoder.exact) description.lock = lockOf(object);
  table.describe(node, description);
}
