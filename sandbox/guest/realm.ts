/** The codec as a sandbox has it. Each part is compiled on first use, as every task copies what the snapshot holds. */
import type { AnyFunction, Capture } from "../../wire/code.ts";
import type { Codec } from "../../wire/codec/codec.ts";
import { type DecoderParts, decodeWith } from "../../wire/codec/decode.ts";
import type { EncoderParts } from "../../wire/codec/encode.ts";
import { decodedImports, type ImportSource, type Realm, taskIdentities } from "../../wire/codec/realm.ts";
import { AfarError } from "../../wire/errors.ts";
import type { LibraryLoader } from "../../wire/library_loader.ts";
import { callHost, compile, isPlainTree, load } from "./host.ts";

// deno-lint-ignore no-explicit-any -- the interface that each is given to names its type
const part = (name: string) => (): any => load(`wire/codec/${name}.ts`);
const encoderParts: EncoderParts = { objects: part("encode_objects"), code: part("encode_code") };
const decoderParts: DecoderParts = {
  objects: part("decode_objects"),
  references: part("decode_references"),
  order: part("decode_order"),
};

export const codec: Codec = {
  encode(value, options) {
    const type = typeof value;
    if (type !== "object" && type !== "function" && type !== "symbol") return { flags: 0, body: value, buffers: [] };
    const { encodeWith } = load("wire/codec/encode.ts") as typeof import("../../wire/codec/encode.ts");
    return encodeWith(encoderParts, value, options);
  },
  decode: (parts, options) => decodeWith(decoderParts, parts, options),
};

/** Neither walks nor copies a tree of plain data. So what it encodes must be sent before any of the block's code runs. */
export const sendingCodec: Codec = {
  encode(value, options) {
    const type = typeof value;
    // Only the walk sees that a task's arguments share an object with its program.
    const isOwnBody = type === "object"
      ? !options.program && !options.member && isPlainTree(value)
      : type !== "function" && type !== "symbol";
    return isOwnBody ? { flags: 0, body: value, buffers: [], refs: undefined } : codec.encode(value, options);
  },
  decode: codec.decode,
};

const exportModules: Record<string, string> = {
  currentTask: "sandbox/guest/task_info.ts",
  show: "sandbox/guest/display.ts",
  registerType: "wire/register_type.ts",
  asCompleted: "client/as_completed.ts",
};
const exportNames = new Map<unknown, string>();
const { random } = Math;
let capture: Capture | undefined;
let loader: LibraryLoader | undefined;

function builtin(name: string): unknown {
  return (load("sandbox/guest/builtins.ts") as typeof import("./builtins.ts")).builtin(name);
}

export function libraryLoader(): LibraryLoader {
  type Module = typeof import("../../wire/library_loader.ts");
  return loader ??= new (load("wire/library_loader.ts") as Module).LibraryLoader({ compile, builtin });
}

let hasImports = false;

function importNow({ specifier, file, library }: ImportSource): object {
  hasImports = true;
  const code = library();
  if (code) return libraryLoader().load(code);
  const name = file ?? specifier;
  const module = builtin(name);
  if (module) {
    const namespace = { ...module, default: module };
    // So that a result can hold them, as a REPL's variables do.
    const source = { specifier, importer: "", file: name };
    decodedImports.set(namespace, { ...source, path: [] });
    for (const [key, value] of Object.entries(namespace)) {
      if (typeof value === "function" || value === module) decodedImports.set(value, { ...source, path: [key] });
    }
    return namespace;
  }
  throw new AfarError(
    name.startsWith("node:")
      ? `The sandbox has no '${name}'. Run trusted code that needs it with isolation: "native".`
      : `Cannot import '${specifier}', as its code was not sent. Write its name as a literal in import(), or import it at the top of the file. A string block needs allow.read to import a file.`,
  );
}

export const realm: Realm = {
  kind: "sandbox",
  identities: taskIdentities(() => `${random()}${random()}`),
  compile,
  capture: () =>
    capture ??= (load("wire/probe_capture.ts") as typeof import("../../wire/probe_capture.ts"))
      .probeCapture((request) => callHost("compile", request) as never),
  exportNamed(name) {
    const value = (load(exportModules[name]) as Record<string, AnyFunction>)[name];
    exportNames.set(value, name);
    return value;
  },
  nameOfExport: (value) => exportNames.get(value),
  importOf(value) {
    if (!hasImports) return undefined;
    const decoded = decodedImports.get(value);
    const found = decoded ? undefined : loader?.exportOf(value);
    return found ? { specifier: found.library.entry, importer: "", file: found.library.entry, ...found } : decoded;
  },
  importNow,
  async importLater(source) {
    const library = source.library();
    hasImports = true;
    return library ? await libraryLoader().import(library) : importNow(source);
  },
  isProxy: () => false,
  isHostClass: () => false,
  makeBuffer: (bytes) => (builtin("buffer") as { Buffer: { from(bytes: ArrayBuffer): Uint8Array } }).Buffer.from(bytes),
};
