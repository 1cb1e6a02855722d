/**
 * Recognises, by identity, what users' files import from packages and built-ins. `require()` of a module that has already
 * run gives the very same exports at once, on both runtimes, and runs nothing.
 */
import { createRequire } from "node:module";
import types from "node:util/types";
import type { Imported } from "../../wire/code.ts";
import { type Namespace, packageOf } from "../../wire/library.ts";
import { type Export, isPlainData, listExports } from "../../wire/library_exports.ts";
import { isOwnFile, pathOf } from "../frames.ts";
import { type FileImport, importsOfFile } from "./file_imports.ts";
import { resolveOnHost } from "./resolve.ts";

type Source = Omit<Imported, "path">;

/** Getters of built-ins that only give a part of the module. */
const HARMLESS_GETTERS = ["promises", "posix", "win32", "types", "webcrypto", "strict"];

const index = new WeakMap<object, { imported: Imported; depth: number }>();
/** Values that users put into a package, or changed there. The worker's copy of the package lacks them. */
const changed = new WeakSet<object>();
/** What `require()` gave for each indexed file. */
const indexed = new Map<string, { source: Source; exports: unknown }>();
const importsByFile = new Map<string, FileImport[]>();
const noted = new Set<string>();
const followed = new Set<string>();
/** Imports of packages that had not run when their file was noted. */
const waiting = new Map<FileImport, Source>();

/** Learns what the packages and built-ins that a user's source file imports export. Says whether that taught it any. */
export function noteImports(file: string): boolean {
  if (noted.has(file)) return false;
  noted.add(file);
  const path = pathOf(file);
  if (packageOf(path) || isOwnFile(path)) return false;
  const known = indexed.size;
  for (const request of importsOf(path)) follow(request, path);
  return indexed.size > known;
}

/** Learns what a package or built-in that has run exports, for code that is in no file. */
export function noteModule(source: Source): void {
  const { specifier } = source;
  indexIfRun({ specifier, way: "import", names: [], assigned: [], passedOn: false, hasRun: () => true }, source);
}

/** The same for a module of the user's own. Its plain data is left to travel as it is at the time. */
export function noteNamespace(source: Source, namespace: object): void {
  for (const { value, path, depth } of listExports(namespace, [])) {
    if (!isPlainData(value) && !index.has(value)) index.set(value, { imported: { ...source, path }, depth });
  }
}

/** Says which package or built-in a value came from, of those that the noted files import. */
export function importOf(value: object): Imported | undefined {
  const known = index.get(value);
  if (known || (indexed.size === 0 && waiting.size === 0)) return known?.imported;
  const isNamespace = types.isModuleNamespaceObject(value);
  if (!isNamespace && typeof value !== "function") return undefined;
  for (const [request, source] of waiting) indexIfRun(request, source);
  if (isNamespace && !index.has(value)) indexNamespace(value as Namespace);
  return index.get(value)?.imported;
}

function importsOf(file: string): FileImport[] {
  if (!importsByFile.has(file)) {
    try {
      importsByFile.set(file, importsOfFile(file));
    } catch {
      // With no source to parse, a package's functions are taken for the user's own.
      importsByFile.set(file, []);
    }
  }
  return importsByFile.get(file)!;
}

function follow(request: FileImport, importer: string): void {
  const { specifier, way } = request;
  const file = resolveOnHost(specifier, importer, way);
  if (file === undefined) return;
  if (file.startsWith("node:") || packageOf(file)) {
    if (packageOf(file) !== "@afar/core") indexIfRun(request, { specifier, importer, file });
  } else if (!followed.has(file) && !isOwnFile(file) && /\.[cm]?[jt]sx?$/.test(file)) {
    followed.add(file);
    for (const next of importsOf(file)) if (next.passedOn) follow(next, file);
  }
}

function indexIfRun(request: FileImport, source: Source): void {
  const { file, importer } = source;
  const require = createRequire(importer);
  const isBuiltin = file.startsWith("node:");
  // Bun lists every module that has run. Deno lists only CommonJS.
  if (!isBuiltin && !(file in require.cache) && ("Bun" in globalThis || !request.hasRun())) {
    waiting.set(request, source);
    return;
  }
  waiting.delete(request);
  if (types.isModuleNamespaceObject(indexed.get(file)?.exports) && request.assigned.length === 0) return;
  let exports: unknown;
  try {
    exports = require(file);
  } catch {
    // It has a top-level `await`, or it failed to load.
    return;
  }
  if (!indexed.has(file)) indexed.set(file, { source, exports });
  const getters = isBuiltin ? [...request.names, ...HARMLESS_GETTERS] : request.names;
  for (const found of listExports(exports, pathToExports(exports, request, source), getters)) {
    const { value, path, depth } = found;
    if (!isBuiltin && isChangedBy(request, found)) changed.add(value);
    if (changed.has(value)) index.delete(value);
    else if (depth < (index.get(value)?.depth ?? Infinity)) index.set(value, { imported: { ...source, path }, depth });
  }
}

function isChangedBy({ assigned }: FileImport, { value, path }: Export): boolean {
  const withoutDefault = (keys: string[]) => keys.filter((key) => key !== "default");
  const keys = withoutDefault(path);
  return assigned.map(withoutDefault).some((target) =>
    keys.every((key, at) => key === target[at]) && (keys.length === target.length || isPlainData(value))
  );
}

/** Where the worker, which always imports, finds what `require()` gave here. */
function pathToExports(exports: unknown, { way }: FileImport, { specifier, importer, file }: Source): string[] {
  if (types.isModuleNamespaceObject(exports)) return [];
  const hasTwin = way === "require" && resolveOnHost(specifier, importer, "import") !== file;
  return hasTwin && typeof exports === "object" ? [] : ["default"];
}

/** `require()` does not always give the namespace that `import * as` does, so one is known by its members. */
function indexNamespace(namespace: Namespace): void {
  const namesIn = (holder: object) =>
    Object.keys(holder).filter((name) => !/^(__esModule|module\.exports)$/.test(name));
  let names: string[];
  try {
    names = namesIn(namespace);
  } catch {
    // It is still being evaluated, and no indexed module is.
    return;
  }
  for (const { source, exports } of indexed.values()) {
    const theirs = Object(exports) as Namespace;
    // Deno's built-ins have the odd named export that their `default` lacks.
    const leeway = source.file.startsWith("node:") ? Math.floor(names.length / 10) : 0;
    const isSame = types.isModuleNamespaceObject(exports)
      ? names.length === namesIn(theirs).length && names.every((name) => Object.is(namespace[name], theirs[name]))
      : namespace.default === exports &&
        names.filter((name) => name !== "default" && !(name in theirs)).length <= leeway;
    if (isSame && names.length > 0) return void index.set(namespace, { imported: { ...source, path: [] }, depth: 0 });
  }
}
