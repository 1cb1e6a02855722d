/** Compiles the code that runs inside QuickJS. */
import { build } from "esbuild";
import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { join, posix, sep } from "node:path";
import type { GuestModules } from "../../sandbox/bridge.ts";
import type { Engine } from "../../sandbox/engine.ts";
import { Machine } from "../../sandbox/machine.ts";
import { compileModule, target } from "./guest_module.ts";
import { ROOT } from "./outputs.ts";

const GUEST = "sandbox/guest";
const PACKAGE = "npm:";
/** The boot module loads this one by name, so no import leads to it. */
const ERRORS = "wire/errors.ts";
/** What guest code loads on first use, which no import shows. */
const LOADED_BY_NAME = [
  "client/as_completed.ts",
  "client/guest_platform.ts",
  "wire/codec/codec.ts",
  "wire/library_loader.ts",
  "wire/probe_capture.ts",
  "wire/register_type.ts",
];

async function bundlePackage(name: string): Promise<string> {
  const { outputFiles } = await build({
    ...target,
    entryPoints: [name],
    absWorkingDir: ROOT,
    bundle: true,
    format: "cjs",
    minify: true,
    keepNames: true,
    write: false,
    logLevel: "silent",
  });
  // As in Node, the default export of a CommonJS package is all its exports.
  const addDefault =
    'if(!module.exports.__esModule)Object.defineProperty(module.exports,"default",{value:module.exports})';
  return `${outputFiles[0].text};${addDefault}`;
}

/** Compiles the files at `roots`, which are relative to the repository, and all that they import. */
export async function buildModules(roots: string[]): Promise<GuestModules> {
  const sources = new Map<string, string>();
  const seen = new Set<string>();

  async function add(id: string): Promise<void> {
    // A `node:` module is missing from the guest, which matters only if something loads it.
    if (seen.has(id) || id.startsWith("node:")) return;
    seen.add(id);
    const imported: string[] = [];
    const link = (specifier: string) => {
      if (specifier.startsWith(".")) imported.push(posix.join(posix.dirname(id), specifier));
      else imported.push(specifier.startsWith("node:") ? specifier : PACKAGE + specifier);
      return imported.at(-1)!;
    };
    if (id.startsWith(PACKAGE)) sources.set(id, await bundlePackage(id.slice(PACKAGE.length)));
    else sources.set(id, await compileModule(await readFile(join(ROOT, id), "utf8"), id, link));
    await Promise.all(imported.map(add));
  }

  await Promise.all([`${GUEST}/boot.ts`, ERRORS, ...roots].map(add));
  const sorted = Object.fromEntries([...sources].sort(([a], [b]) => a < b ? -1 : 1));
  return { hash: createHash("sha256").update(JSON.stringify(sorted)).digest("hex").slice(0, 16), sources: sorted };
}

/** All that a guest can load, and a guest that has booted in this engine. */
export async function buildGuest(engine: Engine): Promise<GuestModules> {
  const files = await readdir(join(ROOT, GUEST), { recursive: true });
  const roots = files.filter((file) => /(?<!\.d)\.ts$/.test(file)).map((file) => posix.join(GUEST, ...file.split(sep)));
  const modules = await buildModules([...roots, ...LOADED_BY_NAME]);
  const call = (name: string) => {
    throw new Error(`Cannot save a guest that calls '${name}' while it boots: every sandbox would keep the answer.`);
  };
  return { ...modules, booted: new Machine(engine, { call, poll() {} }, modules).saveBoot() };
}
