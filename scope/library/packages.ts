/** Finds packages and their files on disk. */
import { createRequire } from "node:module";
import { basename, dirname, join, relative, sep } from "node:path";
import type { Package as Manifest } from "resolve.exports";
import { readFileSync, realpathSync, statSync } from "../../wire/lazy_builtins.ts";
import { packageOf } from "../../wire/library.ts";

/** A folder with a package.json. */
export interface Package {
  folder: string;
  manifest: Manifest;
}

const EXTENSIONS = [".js", ".json", ".node", ".ts", ".tsx", ".mjs", ".cjs", ".mts", ".cts", ".jsx"];

const packages = new Map<string, Package | undefined>();

function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
  } catch {
    // The path leads through a file, or through a folder that may not be read.
    return false;
  }
}

function packageAt(folder: string): Package | undefined {
  if (!packages.has(folder)) {
    const file = join(folder, "package.json");
    const manifest = isFile(file) && JSON.parse(readFileSync(file, "utf8").replace(/^\uFEFF/, ""));
    packages.set(folder, manifest ? { folder: realpathSync(folder), manifest } : undefined);
  }
  return packages.get(folder);
}

function* foldersAbove(file: string): Generator<string> {
  for (let below = file, folder = dirname(file); folder !== below; below = folder, folder = dirname(folder)) {
    yield folder;
  }
}

/** The nearest package around a file that passes a test. */
export function packageAround(file: string, accept = (_: Manifest): boolean => true): Package | undefined {
  for (const folder of foldersAbove(file)) {
    const found = packageAt(folder);
    if (found && accept(found.manifest)) return found;
    if (basename(folder) === "node_modules") return undefined;
  }
}

/** The package that a name means in a file. */
export function findPackage(name: string, importer: string): Package | undefined {
  const own = packageAround(importer, (manifest) => manifest.name !== undefined);
  if (own?.manifest.name === name && own.manifest.exports) return own;
  for (const folder of foldersAbove(importer)) {
    const found = packageAt(join(folder, "node_modules", name));
    if (found) return found;
  }
  if (!("Deno" in globalThis) || !packageOf(importer)) return undefined;
  // Without node_modules, only Deno knows where in its cache a package's dependencies are.
  return createRequire(importer).resolve.paths(name)?.filter((folder) => packageOf(folder + sep) === name)
    .map(packageAt).find(Boolean);
}

/** The file that a path means, with an extension or an index added if it needs one. */
export function findFile(path: string): string | undefined {
  const asTypeScript = path.replace(/\.([cm]?)js(x?)$/, ".$1ts$2");
  const file = [path, ...EXTENSIONS.map((extension) => path + extension), asTypeScript].find(isFile);
  if (file) return realpathSync(file);
  const manifest = packageAt(path)?.manifest;
  const mains = [manifest?.main, manifest?.module].filter((main) => typeof main === "string").map((main) =>
    join(path, main)
  );
  const index = EXTENSIONS.map((extension) => join(path, `index${extension}`)).find(isFile);
  return mains.filter((main) => relative(path, main) !== "").map(findFile).find(Boolean) ??
    (index && realpathSync(index));
}
