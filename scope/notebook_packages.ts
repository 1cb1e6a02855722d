/**
 * Recognises, from the heap, the functions of packages that a notebook imported before afar was loaded. Later imports
 * are seen as they happen, by `notebook_imports.ts`.
 */
import { createRequire } from "node:module";
import types from "node:util/types";
import type { AnyFunction, Imported } from "../wire/code.ts";
import { packageOf } from "../wire/library.ts";
import { listExports } from "../wire/library_exports.ts";
import { compile } from "./compile.ts";
import { pathOf } from "./frames.ts";
import { scriptNameOf } from "./heap.ts";
import { resolveOnHost } from "./library/resolve.ts";
import { notebookVariables } from "./notebook.ts";
import { cellFile } from "./notebook_files.ts";
import { sourceOf } from "./source.ts";

const known = new WeakMap<object, Imported | undefined>();

/** Whether a function uses names that no cell declares, and so cannot travel as text. */
function needsItsModule(fn: AnyFunction): boolean {
  const source = sourceOf(fn);
  const compiled = source?.kind === "engine" && compile({ text: source.text, as: "function" });
  if (typeof compiled !== "object") return compiled !== false;
  return compiled.free.some((name) => name !== compiled.self && !(name in globalThis) && !notebookVariables.has(name));
}

function indexExports(file: string, name: string): void {
  const importer = cellFile();
  const specifier = resolveOnHost(name, importer, "import") === file ? name : file;
  let exports: unknown;
  try {
    // The module has run, so this runs nothing.
    exports = createRequire(importer)(file);
  } catch {
    return;
  }
  for (const { value, path } of listExports(exports, types.isModuleNamespaceObject(exports) ? [] : ["default"])) {
    if (!known.get(value)) known.set(value, { specifier, importer, file, path });
  }
}

/** Says which package a value came from. Asking about the first function of each file takes a second or more. */
export function notebookImportOf(value: object): Imported | undefined {
  if (typeof value !== "function" || known.has(value)) return known.get(value);
  known.set(value, undefined);
  const file = pathOf(needsItsModule(value as AnyFunction) && scriptNameOf(value as AnyFunction) || "");
  const name = packageOf(file);
  if (name) indexExports(file, name);
  return known.get(value);
}
