/** Says which file a specifier means: to this runtime, or to a sandbox. */
import { isBuiltin } from "node:module";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { exports as exportsMap, imports as importsMap } from "resolve.exports";
import { packageOf } from "../../wire/library.ts";
import { pathOf } from "../frames.ts";
import { findFile, findPackage, type Package, packageAround } from "./packages.ts";

/** How a module is asked for. Packages may have a file for each way. */
export type Way = "import" | "require";

/** What a package's `browser` field puts in place of a module that it can do without. */
export const EMPTY_MODULE = "afar:empty";

const bun = (globalThis as { Bun?: { resolveSync(specifier: string, folder: string): string } }).Bun;

const HOST_CONDITIONS = [bun ? "bun" : "deno", "node", "module-sync"];
const SANDBOX_CONDITIONS = ["worker", "browser"];

/** An optional `npm:`, the package's name, an optional version, and the path inside. */
const BARE = /^(?:npm:\/?)?((?:@[^/]+\/)?[^/@:]+)(?:@[^/]+)?(\/.*)?$/;

const isPath = (specifier: string) => /^(\.\.?(\/|$)|file:)/.test(specifier) || isAbsolute(specifier);

/** For resolvers that throw when they find nothing. */
function attempt<T>(find: () => T | void): T | undefined {
  try {
    return find() ?? undefined;
  } catch {
    return undefined;
  }
}

function fileIn({ folder, manifest }: Package, subpath: string, conditions: string[]): string | undefined {
  if (!manifest.exports) return findFile(join(folder, subpath));
  const targets = attempt(() => exportsMap(manifest, `.${subpath}`, { unsafe: true, conditions }));
  return targets?.map((target) => findFile(join(folder, target))).find(Boolean);
}

/** Node's rules, which are all that holds inside a package. */
function resolveByRules(specifier: string, importer: string, conditions: string[]): string | undefined {
  if (specifier.startsWith("node:")) return specifier;
  if (isBuiltin(specifier) && isBuiltin(`node:${specifier}`)) return `node:${specifier}`;
  if (isPath(specifier)) return findFile(resolve(dirname(importer), pathOf(specifier)));
  if (specifier.startsWith("#")) {
    const own = packageAround(importer, (manifest) => manifest.imports !== undefined);
    const targets = own && attempt(() => importsMap(own.manifest, specifier, { unsafe: true, conditions }));
    return targets?.map((target) => resolveByRules(target, join(own!.folder, "package.json"), conditions)).find(
      Boolean,
    );
  }
  const [, name, subpath = ""] = BARE.exec(specifier) ?? [];
  const found = name && findPackage(name, importer);
  return found ? fileIn(found, subpath, conditions) : undefined;
}

/** Asks the runtime, which knows import maps, `npm:` versions and tsconfig paths. */
function resolveByRuntime(specifier: string, importer: string): string | undefined {
  const answer = attempt(() => bun ? bun.resolveSync(specifier, dirname(importer)) : import.meta.resolve(specifier));
  if (answer?.startsWith("node:")) return answer;
  return answer && isPath(answer) ? findFile(pathOf(answer)) : undefined;
}

/** The file, or the `node:` name, that this runtime loads for a specifier. */
export function resolveOnHost(specifier: string, importer: string, way: Way): string | undefined {
  const byRules = resolveByRules(specifier, importer, [way, ...HOST_CONDITIONS]);
  if (isPath(specifier) || packageOf(importer) || byRules?.startsWith("node:")) return byRules;
  if (way === "require" && byRules) return byRules;
  const byRuntime = resolveByRuntime(specifier, importer);
  // Deno answers as if afar had asked, so of two copies of one package, the one beside the importer is right.
  const samePackage = byRules && byRuntime && packageOf(byRules) === packageOf(byRuntime) && packageOf(byRules);
  return samePackage && !bun && !specifier.startsWith("npm:") ? byRules : byRuntime ?? byRules;
}

/** The replacements that the package around a file lists in its `browser` field. */
function replacementsAround(file: string): { folder: string; entries: [string, string | false][] } {
  const found = packageOf(file) ? packageAround(file, (manifest) => manifest.name !== undefined) : undefined;
  const browser = found?.manifest.browser;
  const entries = typeof browser === "object" && !Array.isArray(browser) ? Object.entries(browser ?? {}) : [];
  return { folder: found?.folder ?? "", entries };
}

function replaceForBrowser(file: string): string {
  const { folder, entries } = replacementsAround(file);
  const replacement = entries.find(([from]) => /[./]/.test(from) && findFile(join(folder, from)) === file)?.[1];
  if (replacement === undefined) return file;
  return replacement === false ? EMPTY_MODULE : findFile(join(folder, replacement)) ?? file;
}

/** The export that leads to a file of a package, as the same export leads to it in a sandbox. */
function portableTwin(file: string, specifier: string, way: Way): string {
  const found = packageOf(file) && packageAround(file, (manifest) => manifest.name !== undefined);
  const subpath = BARE.exec(specifier)?.[2] ?? "";
  if (!found || fileIn(found, subpath, [way, ...HOST_CONDITIONS]) !== file) return file;
  return fileIn(found, subpath, [way, ...SANDBOX_CONDITIONS]) ?? file;
}

/** Like `resolveOnHost`, but picks the build of a package that is least likely to need the host. */
export function resolveForSandbox(specifier: string, importer: string, way: Way): string | undefined {
  let file: string | undefined;
  if (packageOf(importer)) {
    const { folder, entries } = replacementsAround(importer);
    const replacement = isPath(specifier) ? undefined : entries.find(([from]) => from === specifier)?.[1];
    if (replacement === false) return EMPTY_MODULE;
    const [wanted, from] = replacement ? [replacement, join(folder, "package.json")] : [specifier, importer];
    file = resolveByRules(wanted, from, [way, ...SANDBOX_CONDITIONS]) ?? resolveOnHost(wanted, from, way);
  } else {
    file = resolveOnHost(specifier, importer, way);
    if (file && !isPath(specifier)) file = portableTwin(file, specifier, way);
  }
  return file && replaceForBrowser(file);
}
