/**
 * Learns which modules the cells of a notebook or REPL import. A cell has no file to read, and without the inspector a
 * module's variables cannot be read either, so its functions travel as references to the module.
 */
import { isAbsolute, join } from "node:path";
import process from "node:process";
import { packageOf } from "../wire/library.ts";
import { isOwnFile, pathOf } from "./frames.ts";
import { loadedScripts } from "./heap.ts";
import { noteModule } from "./library/imports.ts";
import { resolveOnHost } from "./library/resolve.ts";
import { runtime } from "./runtime.ts";

/** Nothing shows which built-ins were imported before afar was, so these are taken to have been. */
const COMMON_BUILT_INS = "buffer crypto events fs fs/promises os path process timers/promises url util zlib".split(" ");
/** A snapshot of a larger heap takes too long. Importing afar first needs none. */
const SNAPSHOT_HEAP_BYTES = 200_000_000;

/** Files by specifier, still to be noted. */
const unnoted = new Map<string, string>();
let earlierScripts: string[] = [];

const importer = () => join(process.cwd(), "cell.ts");

function watchImports(): void {
  for (const name of COMMON_BUILT_INS) unnoted.set(`node:${name}`, `node:${name}`);
  if (process.memoryUsage().heapUsed < SNAPSHOT_HEAP_BYTES) earlierScripts = loadedScripts();
  process.getBuiltinModule("node:module").registerHooks?.({
    resolve(specifier, context, next) {
      const resolved = next(specifier, context);
      if (!context.parentURL) unnoted.set(specifier, pathOf(resolved.url));
      return resolved;
    },
  });
}

/** The user's own files each stand for themselves. A package goes by its name, if its main file is among these. */
function addEarlier(files: string[]): void {
  for (const [name, own] of Map.groupBy(files, packageOf)) {
    const main = name && resolveOnHost(name, importer(), "import");
    if (main && own.includes(main)) unnoted.set(name, main);
    else for (const file of own) unnoted.set(file, file);
  }
}

/** Call it before reading a function. */
export function noteCellImports(): void {
  addEarlier(earlierScripts.splice(0).map(pathOf).filter((file) => isAbsolute(file) && !file.includes("$deno$")));
  for (const [specifier, file] of unnoted) {
    const isUsable = file.startsWith("node:") || (isAbsolute(file) && !isOwnFile(file));
    if (isUsable && packageOf(file) !== "@afar/core") noteModule({ specifier, file, importer: importer() });
  }
  unnoted.clear();
}

if (runtime.isNotebook) {
  try {
    watchImports();
  } catch {
    // A REPL without permissions. Capturing says what it lacks when it matters.
  }
}
