/** Encodes functions, classes and what packages export. */
import { type AnyFunction, type CaptureContext, type Closure, IMPORT_NAME } from "../code.ts";
import { afarErrors, MissingBindingError } from "../errors.ts";
import type { Library } from "../library.ts";
import { hasPrivateState } from "../revive.ts";
import { Flag } from "../value.ts";
import type { Encoder } from "./encode.ts";
import { assignCells } from "./encode_cells.ts";
import type { Description, FunctionRecord, ImportRecord } from "./graph.ts";
import { functionPath } from "./intrinsics.ts";
import { importers, type ImportSource, refusedTypes, registeredTypes } from "./realm.ts";

const nothingSupplied: CaptureContext = {
  supplied: { has: () => false, get: () => undefined, names: () => [] },
  native: false,
};

const PRIVATE_CODE = "it is code whose variables a task cannot read, such as a class that a package keeps to itself. " +
  "Send plain data, such as a string or what `toJSON()` gives.";

const errorClasses = new Map<unknown, string>(Object.entries(afarErrors).map(([name, Class]) => [Class, name]));

/** Looking a function up among the built-ins takes microseconds, and the answer never changes. */
const paths = new WeakMap<object, string[] | undefined>();

function nameOf(fn: AnyFunction): string {
  const name = Object.getOwnPropertyDescriptor(fn, "name")?.value;
  return typeof name === "string" ? name : "";
}

/** A better reason for a function that a class ties to its instance, where the usual advice would lead nowhere. */
function adviceForField(fn: AnyFunction, holder: object | undefined, reason: string): string | undefined {
  const proto = holder && Object.getPrototypeOf(holder);
  if (!proto || proto === Object.prototype || Array.isArray(holder)) return undefined;
  const name = nameOf(fn);
  if (name.startsWith("bound ") && name.slice("bound ".length) in proto) {
    return "it is a method that was bound to its instance. Leave it unbound, or instead of sending the instance, " +
      "make it inside the block.";
  }
  if (!reason.includes("`this`") || Object.getOwnPropertyDescriptor(holder, name)?.value !== fn) return undefined;
  return `it is a field that holds an arrow function, whose \`this\` cannot be read. Make it a method, \`${name}() { … }\`.`;
}

/** The half of an encoder that reads functions. */
export class CodeEncoder {
  readonly pins: object[] = [];
  readonly hasPrivateState = hasPrivateState;
  #encoder: Encoder;
  #pending: [node: number, fn: AnyFunction][] = [];
  #records = new Map<Closure, FunctionRecord>();

  constructor(encoder: Encoder) {
    this.#encoder = encoder;
  }

  visitFunction(node: number, fn: AnyFunction): void {
    const { table, options } = this.#encoder;
    if (options.dataOnly) throw table.refusal(node, "it is a function.");
    if (options.sketch) {
      const of = Function.prototype.toString.call(fn).startsWith("class") ? "class" : "function";
      table.describe(node, { kind: "sketch", of, name: nameOf(fn) });
      return;
    }
    table.flags |= Flag.code;
    const known = node === 0 && options.entry?.closure ? undefined : this.#describeKnown(node, fn);
    if (known) this.#describe(node, fn, known);
    else this.#pending.push([node, fn]);
  }

  /** Encodes a value as a reference to the package that exports it, if one does. */
  visitImport(node: number, value: object): boolean {
    const { table, options: { realm, sketch, dataOnly } } = this.#encoder;
    const imported = sketch || dataOnly ? undefined : realm.importOf(value);
    if (!imported) return false;
    table.flags |= Flag.code;
    this.pins.push(value);
    const record = this.#importRecord(node, imported, imported.library, imported.path);
    this.#describe(node, value, { kind: "import", id: realm.identities.idOf(value), ...record });
    return true;
  }

  /** Whether a class can be read. An error whose class cannot still travels, as its nearest built-in. */
  canSend(fn: AnyFunction | undefined): boolean {
    const { realm } = this.#encoder.options;
    if (!fn || errorClasses.has(fn) || functionPath(fn)) return false;
    if (realm.importOf(fn)) return true;
    const closure = this.#closureOf(fn, false);
    if (typeof closure === "string") return false;
    // A package may add members to a class that is itself empty, as zod does.
    const isPrivate = (part: unknown) =>
      typeof part === "function" && !realm.importOf(part) &&
      this.#closureOf(part as AnyFunction, false, fn.prototype) === PRIVATE_CODE;
    return realm.kind === "caller" ||
      !closure.members?.some((key) =>
        Object.values(Object.getOwnPropertyDescriptor(fn.prototype, key)!).some(isPrivate)
      );
  }

  /** Reads the functions found so far, and says whether there were any. */
  readPending(): boolean {
    const pending = this.#pending;
    this.#pending = [];
    for (const [node, fn] of pending) this.#read(node, fn);
    return pending.length > 0;
  }

  /** Gives a cell to each variable that one function assigns and another can see. */
  shareVariables(): void {
    if (this.#records.size > 1) assignCells(this.#records, this.#encoder.options.realm.capture());
  }

  /** Reads a function, or says why it cannot be sent. */
  #closureOf(fn: AnyFunction, isEntry: boolean, holder?: object): Closure | string {
    const { realm, capturing } = this.#encoder.options;
    try {
      return realm.capture().readFunction(fn, isEntry, capturing ?? nothingSupplied, holder);
    } catch (error) {
      // That error's advice is for a call. A result has no `scope`, and a task no flags.
      if (error instanceof MissingBindingError && realm.kind !== "caller" && !capturing) return PRIVATE_CODE;
      throw error;
    }
  }

  #describeKnown(node: number, fn: AnyFunction): Description | undefined {
    const name = errorClasses.get(fn) ?? this.#encoder.options.realm.nameOfExport(fn);
    if (name) return { kind: "export", name };
    const sources = importers.get(fn);
    if (sources) {
      return {
        kind: "importer",
        imports: sources.map((source) => this.#importRecord(node, source, source.library(), [])),
      };
    }
    if (nameOf(fn) === "") return undefined;
    if (!paths.has(fn)) paths.set(fn, functionPath(fn));
    const path = paths.get(fn);
    return path && { kind: "intrinsic", path };
  }

  #describe(node: number, value: object, description: Description): void {
    const { table } = this.#encoder;
    const special = table.describe(node, description);
    const type = registeredTypes.get(value);
    if (type) special.codec = table.listOf([type.encode, type.decode], node, (at) => at ? ".decode" : ".encode");
  }

  #importRecord(node: number, source: Omit<ImportSource, "library">, library: Library | undefined, path: string[]) {
    const { table, options } = this.#encoder;
    const { specifier, importer, file } = source;
    const record: ImportRecord = { specifier, importer, file, path };
    if (file?.startsWith("node:")) return record;
    if (options.library) record.dependency = options.library(specifier, importer, library);
    else if (library) record.inline = table.nodeOf(library, node);
    return record;
  }

  #read(node: number, fn: AnyFunction): void {
    const { table, options: { realm, entry, resolve }, parts } = this.#encoder;
    const isEntry = node === 0 && entry !== undefined;
    if (!(isEntry && entry.closure) && this.visitImport(node, fn)) return;
    if (realm.isProxy(fn)) throw table.refusal(node, "it is a Proxy. Send the function behind it.");
    if (realm.isHostClass(fn)) throw table.refusal(node, "it belongs to this runtime. Import it inside the block.");
    const holder = table.holderOf(node);
    const closure = (isEntry && entry.closure) || refusedTypes.get(Object.getPrototypeOf(fn)) ||
      this.#closureOf(fn, isEntry, holder);
    if (typeof closure === "string") throw table.refusal(node, adviceForField(fn, holder, closure) ?? closure);

    if (isEntry) entry.read = closure;
    let { names, values } = closure;
    if (closure.imports && !names.includes(IMPORT_NAME)) {
      const { specifiers, importer } = closure.imports;
      const load = () => {};
      const library = () => undefined;
      importers.set(
        load,
        specifiers.map((specifier) => ({ specifier, importer, file: resolve?.(specifier, importer), library })),
      );
      names = [...names, IMPORT_NAME];
      values = [...values, load];
    }
    const record: FunctionRecord = { kind: "function", name: nameOf(fn), code: closure.code, names };
    const { prototype } = fn as { prototype?: object };
    // A block is new each time and never comes back; an id would only make equal blocks differ.
    if (!isEntry || (prototype && !entry.closure)) {
      record.id = realm.identities.idOf(fn);
      this.pins.push(fn);
    }
    const label = (at: number) => isEntry ? `.${names[at]}` : ` > ${names[at]}`;
    if (names.length > 0) record.variables = table.listOf([...values], node, label);
    const properties = (holder: object, keys: PropertyKey[]) =>
      keys.filter((key) => typeof key !== "symbol" || parts.objects().symbolName(key))
        .map((key): [PropertyKey, PropertyDescriptor] => [key, Object.getOwnPropertyDescriptor(holder, key)!]);
    if (closure.statics?.length) record.statics = table.extrasOf(properties(fn, closure.statics), node);
    if (closure.members?.length) {
      record.members = table.extrasOf(properties(prototype!, closure.members), node, ".prototype");
    }
    if (closure.home) record.home = table.nodeOf(closure.home, node);
    const parent = Object.getPrototypeOf(fn);
    if (typeof parent === "function" && parent !== Function.prototype) {
      record.parent = table.nodeOf(parent, node, "__proto__");
    }
    const isGenerator = (fn as { [Symbol.toStringTag]?: string })[Symbol.toStringTag]?.endsWith("GeneratorFunction");
    if (prototype && !isGenerator && Object.getPrototypeOf(prototype) !== Object.prototype) {
      record.heritage = parts.objects().inheritance(this.#encoder, node, Object.getPrototypeOf(prototype));
    }
    this.#records.set(closure, record);
    this.#describe(node, fn, record);
  }
}
