import type { AnyFunction, CaptureContext, Closure } from "../code.ts";
import type { Library } from "../library.ts";
import { Flag, type Parts } from "../value.ts";
import type { CodeEncoder } from "./encode_code.ts";
import { type HandleRecord, isPrimitive, type Member, type Shell } from "./graph.ts";
import type { Realm } from "./realm.ts";
import { Table } from "./table.ts";

/** What differs from one encoding to the next. */
export interface EncodeOptions {
  realm: Realm;
  /** Starts the path in an error. */
  name?: string;
  /** Keeps accessors and hidden properties, as a block's inputs do. A result's getters are read. */
  exact?: boolean;
  /** Never refuses: what cannot travel keeps only its look. For printing, and for errors as a last resort. */
  sketch?: boolean;
  /** Refuses functions, and gives instances as plain objects, as `structuredClone` does. */
  dataOnly?: boolean;
  capturing?: CaptureContext;
  /** The function that the task calls, which is the root, and for a block its closure. `read` receives what was sent. */
  entry?: { closure?: Closure; read?: Closure };
  /** The nodes of the task's program. An argument that is one of them stays the same object. */
  program?: Map<unknown, number>;
  /** Says that the value is a list, which stands for this one of its items. */
  member?: Member;
  /** Recognises the client's own objects. A number makes it that dependency of the task. */
  handle?(value: object): HandleRecord | number | undefined;
  /** Makes a library a dependency of the task. Without it, a library at hand goes inside the value. */
  library?(specifier: string, importer: string, library?: Library): number | undefined;
  /** The file that a specifier leads to. */
  resolve?(specifier: string, importer: string): string | undefined;
}

export interface Encoded extends Parts {
  refs?: string[];
  nodes?: Map<unknown, number>;
  /** What must stay alive for the value's functions and classes to be recognised when they come back. */
  pins?: object[];
}

/** The rarely needed halves of the encoder. A sandbox loads each on first use. */
export interface EncoderParts {
  objects(): typeof import("./encode_objects.ts");
  code(): typeof import("./encode_code.ts");
}

/** One walk over one value, breadth first. */
export class Encoder {
  readonly table: Table;
  exact: boolean;
  refs: string[] | undefined;
  #code: CodeEncoder | undefined;

  constructor(readonly options: EncodeOptions, readonly parts: EncoderParts) {
    this.table = new Table(options.name ?? "");
    this.exact = options.exact ?? false;
  }

  get code(): CodeEncoder {
    return this.#code ??= new (this.parts.code().CodeEncoder)(this);
  }

  encode(root: unknown): Encoded {
    const { table } = this;
    table.nodeOf(root, -1);
    let node = 0;
    do {
      for (; node < table.values.length; node++) this.#visit(node, table.values[node]);
      // Functions come after the data around them: what they close over is kept exactly, even in a result.
      this.exact = true;
    } while (this.#code?.readPending());
    this.#code?.shareVariables();
    if (this.options.member) table.describe(0, { kind: "member", ...this.options.member });
    const encoded: Encoded = table.finish();
    encoded.refs = this.refs;
    encoded.nodes = table.nodes;
    encoded.pins = this.#code?.pins;
    return encoded;
  }

  #visit(node: number, value: unknown): void {
    if (typeof value === "symbol") return this.parts.objects().encodeSymbol(this, node, value);
    const object = value as object;
    const { realm, program } = this.options;
    const shared = program?.get(object);
    if (shared !== undefined) {
      this.table.describe(node, { kind: "shared", node: shared });
      return;
    }
    if (typeof object === "function") {
      if (!this.#visitHandle(node, object)) this.code.visitFunction(node, object as AnyFunction);
      return;
    }
    const isProxy = realm.isProxy(object);
    const proto = isProxy ? undefined : Object.getPrototypeOf(object);
    if (proto === Array.prototype) {
      if (this.#visitArray(node, object as unknown[])) return;
    } else if (proto !== Object.prototype && this.#visitHandle(node, object)) return;
    if (realm.importOf(object) && this.code.visitImport(node, object)) return;
    if (proto === Object.prototype && this.#visitPlain(node, object)) return;
    this.parts.objects().encodeObject(this, node, object);
  }

  #visitHandle(node: number, value: object): boolean {
    const handle = this.options.handle?.(value);
    if (handle === undefined) return false;
    if (typeof handle === "number") {
      this.table.describe(node, { kind: "dependency", index: handle });
    } else {
      this.table.flags |= Flag.handles;
      const { parts, ...record } = handle;
      const contents = parts && this.table.listOf(parts, node, () => "");
      this.table.describe(node, { kind: "handle", handle: record, contents });
      if (handle.key !== undefined) (this.refs ??= []).push(handle.key);
    }
    return true;
  }

  #visitArray(node: number, array: unknown[]): boolean {
    if (!Array.isArray(array) || (this.exact && !Object.isExtensible(array))) return false;
    // This finds holes and named properties, in a quarter of the time that `Object.keys` takes.
    let count = 0;
    let last = "-1";
    for (last in array) count++;
    if (count !== array.length || last !== String(count - 1)) return false;
    this.table.setShell(node, Array.prototype.slice.call(array) as unknown as Shell);
    return true;
  }

  #visitPlain(node: number, object: object): boolean {
    if (Symbol.toStringTag in object || this.options.sketch) return false;
    let keys: string[] | undefined;
    if (this.exact) {
      // In V8 the two lists together cost less than half of `Reflect.ownKeys`.
      if (!Object.isExtensible(object) || Object.getOwnPropertySymbols(object).length > 0) return false;
      keys = Object.getOwnPropertyNames(object);
      for (let i = 0; i < keys.length; i++) {
        const { enumerable, writable } = Object.getOwnPropertyDescriptor(object, keys[i])!;
        if (!enumerable || !writable) return false;
      }
    }
    const shell = { ...object };
    this.table.setShell(node, shell, keys ?? Object.keys(shell));
    return true;
  }
}

/** Takes a value apart, as it is now. Throws `NotSerializableError` with the path to what cannot travel. */
export function encodeWith(parts: EncoderParts, value: unknown, options: EncodeOptions): Encoded {
  if (isPrimitive(value)) return { flags: 0, body: value, buffers: [] };
  return new Encoder(options, parts).encode(value);
}
