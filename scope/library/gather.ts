/** Collects a module and all it imports, so that it can run on a host that never installed it. */
import { Buffer } from "node:buffer";
import { extname } from "node:path";
import { AfarError, LimitError } from "../../wire/errors.ts";
import { readFileSync, setImmediate } from "../../wire/lazy_builtins.ts";
import {
  AFAR_LINK,
  describeModule,
  type Library,
  type LibraryModule,
  LINKER_NAME,
  USE_NATIVE,
} from "../../wire/library.ts";
import { limits } from "../../wire/limits.ts";
import { isOwnFile, pathOf } from "../frames.ts";
import { parseFile, stripTypes } from "../typescript.ts";
import { Edits } from "../typescript_edits.ts";
import { rewriteEsModule } from "./es_module.ts";
import { isEsModule, type Request, survey } from "./requests.ts";
import { EMPTY_MODULE, resolveForSandbox, resolveOnHost } from "./resolve.ts";

/** How long gathering may keep the caller's thread before it lets other work run. */
const TURN_MS = 20;

/** A file, ready but for its links. */
interface Converted {
  source: string;
  esm: boolean;
  requests: Request[];
}

/** Files are read once, as the runtime reads them. A string says why one cannot travel. */
const converted = new Map<string, Converted | string>();
const libraries = new Map<string, Promise<Library>>();

/** The file, or the `node:` name, that importing a specifier loads on this host. */
export function resolveImport(specifier: string, importerPath: string): string | undefined {
  return resolveOnHost(specifier, pathOf(importerPath), "import");
}

/**
 * Gathers what a specifier means in a file. Rejects if that module cannot be found or sent. What it imports in turn
 * fails only when it is reached.
 */
export async function gatherLibrary(specifier: string, importerPath: string): Promise<Library> {
  const entry = entryFor(specifier, pathOf(importerPath));
  if (typeof entry !== "string") throw new AfarError(entry.error);
  if (!libraries.has(entry)) libraries.set(entry, gather(entry));
  return await libraries.get(entry)!;
}

const isFile = (id: string): boolean => id !== AFAR_LINK && !id.startsWith("node:");

function entryFor(specifier: string, importer: string): string | { error: string } {
  const portable = link({ specifier, way: "import" }, importer);
  const own = resolveImport(specifier, importer);
  if (typeof portable !== "string" || !isFile(portable) || !own || own === portable) return portable;
  // The caller found its way to each export in its own build, and that way holds only in a build of the same kind.
  const [ours, theirs] = [convert(own), convert(portable) as Converted];
  return typeof ours === "string" || ours.esm === theirs.esm ? portable : own;
}

function link({ specifier, way }: Omit<Request, "guarded">, importer: string): string | { error: string } {
  if (/^(jsr:|npm:)?@afar\/core(@[^/]+)?$/.test(specifier)) return AFAR_LINK;
  const id = resolveForSandbox(specifier, importer, way);
  if (id === undefined) {
    return {
      error: `${describeModule(importer)} imports '${specifier}', which is neither a file nor an npm package on the ` +
        `caller's host. Install it there, or let the worker load it. ${USE_NATIVE}`,
    };
  }
  if (!isFile(id)) return id;
  if (id !== EMPTY_MODULE && isOwnFile(id)) return AFAR_LINK;
  const file = convert(id);
  return typeof file === "string"
    ? { error: `${describeModule(id)} cannot run in the sandbox. ${file}. ${USE_NATIVE}` }
    : id;
}

async function gather(entry: string): Promise<Library> {
  const modules: Library["modules"] = {};
  const ids = new Set([entry].filter(isFile));
  let bytes = 0;
  let turnStart = performance.now();
  for (const id of ids) {
    const module = modules[id] = linkModule(id);
    for (const target of Object.values(module.links)) if (typeof target === "string" && isFile(target)) ids.add(target);
    bytes += Buffer.byteLength(module.source);
    if (bytes > limits.libraryBytes) {
      throw new LimitError(
        `${describeModule(entry)} is larger, with all it imports, than the limit of ${limits.libraryBytes} bytes. ` +
          `Import a part of it, or let the worker load it. ${USE_NATIVE}`,
      );
    }
    if (performance.now() - turnStart > TURN_MS) {
      await setImmediate();
      turnStart = performance.now();
    }
  }
  return { entry, modules };
}

function linkModule(id: string): LibraryModule {
  const { source, esm, requests } = convert(id) as Converted;
  const links = Object.fromEntries(requests.map((request) => [request.specifier, link(request, id)]));
  const needed = new Set(requests.filter(({ guarded }) => !guarded).map(({ specifier }) => specifier));
  const optional = Object.keys(links).filter((specifier) => !needed.has(specifier));
  return optional.length > 0 ? { source, links, esm, optional } : { source, links, esm };
}

function convert(id: string): Converted | string {
  if (!converted.has(id)) {
    try {
      converted.set(id, read(id));
    } catch (error) {
      converted.set(id, `Reading ${id} failed: ${(error as Error).message}`);
    }
  }
  return converted.get(id)!;
}

function read(id: string): Converted | string {
  if (id === EMPTY_MODULE) return { source: "", esm: false, requests: [] };
  const extension = extname(id);
  if (extension === ".node") return "It has a native addon";
  if (!/^(\.json|\.[cm]?[jt]s|)$/.test(extension)) return `${id} is not JavaScript, TypeScript or JSON`;
  const text = readFileSync(id, "utf8").replace(/^\uFEFF/, "").replace(/^#!/, "//");
  if (extension === ".json") {
    return { source: `module.exports = JSON.parse(${JSON.stringify(text)});`, esm: false, requests: [] };
  }
  return extension.endsWith("ts") ? convertCode(id, stripTypes(text), true) : convertCode(id, text, false);
}

function convertCode(id: string, text: string, wasTypeScript: boolean): Converted {
  const program = parseFile(text, "module.js");
  const found = survey(program);
  const esm = isEsModule(id, program, found);
  const { requests, importKeywords, wrappings } = found;
  if (!esm && importKeywords.length + wrappings.length === 0) return { source: text, esm, requests };

  const edits = new Edits(text);
  for (const { type, start } of importKeywords) {
    edits.replace(start, start + "import".length, type === "MetaProperty" ? LINKER_NAME : `${LINKER_NAME}.import`);
  }
  for (const [{ start, end }, before, after] of wrappings) {
    edits.insert(start, before);
    edits.insert(end, after);
  }
  if (!esm) return { source: edits.toString(), esm, requests };
  const options = { awaits: found.hasTopLevelAwait, dropUnused: wasTypeScript };
  const { source, specifiers } = rewriteEsModule(program, edits, options);
  const imports = specifiers.map((specifier): Request => ({ specifier, way: "import", guarded: false }));
  return { source, esm, requests: [...requests.filter(({ way }) => way === "import"), ...imports] };
}
