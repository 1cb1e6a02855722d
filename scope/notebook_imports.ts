/**
 * Learns which modules the cells of a notebook or REPL import, from when afar is loaded. Without the inspector a module's
 * variables cannot be read, so its functions travel as references to it.
 */
import { isAbsolute } from "node:path";
import process from "node:process";
import { packageOf } from "../wire/library.ts";
import { isOwnFile, pathOf } from "./frames.ts";
import { noteModule, noteNamespace } from "./library/imports.ts";
import { cellFile, noteEarlierFiles, noteLoadedFile } from "./notebook_files.ts";
import { runtime } from "./runtime.ts";

/** Nothing shows which built-ins were imported before afar was, so these are taken to have been. */
const COMMON_BUILT_INS = "buffer crypto events fs fs/promises os path process timers/promises url util zlib".split(" ");

/** The files of packages and built-ins by specifier, still to be noted. */
const unnoted = new Map<string, string>();
const ownModules = new Set<string>();

function noteResolved(specifier: string, url: string): void {
  const file = pathOf(url);
  if (file.startsWith("node:") || packageOf(file)) {
    if (packageOf(file) !== "@afar/core") unnoted.set(specifier, file);
  } else if (isAbsolute(file) && /\.[cm]?[jt]sx?$/.test(url) && !isOwnFile(file) && !ownModules.has(file)) {
    ownModules.add(file);
    // `require()` might run it a second time. If it fails to load, the cell says so.
    import(url).then(
      (namespace) => noteNamespace({ specifier: file, file, importer: cellFile() }, namespace),
      () => {},
    );
  }
}

if (runtime.isNotebook) {
  noteEarlierFiles();
  for (const name of COMMON_BUILT_INS) unnoted.set(`node:${name}`, `node:${name}`);
  process.getBuiltinModule("node:module").registerHooks?.({
    resolve(specifier, context, next) {
      const resolved = next(specifier, context);
      noteLoadedFile(resolved.url);
      if (!context.parentURL) noteResolved(specifier, resolved.url);
      return resolved;
    },
  });
}

/** Call it before reading a function. */
export function noteCellImports(): void {
  if (unnoted.size === 0) return;
  for (const [specifier, file] of unnoted) noteModule({ specifier, file, importer: cellFile() });
  unnoted.clear();
}
