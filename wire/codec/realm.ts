import type { AnyFunction, Capture, Compile, Imported } from "../code.ts";
import type { Library } from "../library.ts";
import type { ImportRecord } from "./graph.ts";

/**
 * How instances of one class travel.
 *
 * ```ts
 * import { registerType, type TypeCodec } from "@afar/core";
 *
 * class Label {
 *   #text: string;
 *   constructor(text: string) {
 *     this.#text = text;
 *   }
 *   toString() {
 *     return this.#text;
 *   }
 * }
 * const codec: TypeCodec<Label, string> = { encode: (label) => label.toString(), decode: (text) => new Label(text) };
 * registerType(Label, codec);
 * ```
 */
export interface TypeCodec<Instance = unknown, Data = unknown> {
  /** Gives data that afar can send. */
  encode(instance: Instance): Data;
  /** Makes an instance from that data. */
  decode(data: Data): Instance;
}

/** The classes given to `registerType`, here or by whoever sent them. */
export const registeredTypes: WeakMap<object, TypeCodec> = new WeakMap();

/** For the prototypes of afar's own classes whose instances cannot travel, why not and what to do. */
export const refusedTypes: WeakMap<object, string> = new WeakMap();

/** Which id each function or import has, so that it is recognised when it comes back. */
export interface Identities {
  /** Its id, which is made on first use and cannot be guessed. */
  idOf(value: object): string;
  find(id: string): object | undefined;
  remember(id: string, value: object): void;
}

/** Identities that last as long as one task or actor. */
export function taskIdentities(newId: () => string): Identities {
  const ids = new Map<object, string>();
  const values = new Map<string, object>();
  const remember = (id: string, value: object) => {
    ids.set(value, id);
    values.set(id, value);
  };
  return {
    idOf(value) {
      if (!ids.has(value)) remember(newId(), value);
      return ids.get(value)!;
    },
    find: (id) => values.get(id),
    remember,
  };
}

/** An import, with a way to its code if that was sent. */
export interface ImportSource extends Pick<ImportRecord, "specifier" | "importer" | "file"> {
  library(): Library | undefined;
}

/** All that the codec needs from where it runs: a caller, a sandbox or a native task. */
export interface Realm {
  kind: "caller" | "sandbox" | "native";
  identities: Identities;
  compile: Compile;
  capture(): Capture;
  /** afar's exports that blocks may use, apart from its errors. */
  exportNamed(name: string): unknown;
  nameOfExport(value: AnyFunction): string | undefined;
  /** Which package the value is from. */
  importOf(value: object): (Imported & { library?: Library }) | undefined;
  /** A module's namespace. A native realm has loaded it by now. */
  importNow(source: ImportSource): object;
  importLater(source: ImportSource): Promise<object>;
  isProxy(value: object): boolean;
  /** Whether a class belongs to the runtime, so that its instances stand for something on this host. */
  isHostClass(constructor: AnyFunction): boolean;
  makeBuffer(bytes: ArrayBuffer): Uint8Array;
}

/** The imports behind each `import()` function that was decoded, so that it can be sent on. */
export const importers: WeakMap<object, ImportSource[]> = new WeakMap();

/** Where each value that was decoded as an import came from, so that it can be sent on. */
export const decodedImports: WeakMap<object, Imported & { library?: Library }> = new WeakMap();
