/**
 * Writes dist/, the JavaScript and types of the npm package. npm runs this when it packs afar or installs it from git,
 * where there may be only Node, so it is not TypeScript.
 */
import { build, stop } from "esbuild";
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

const PUBLIC = ["mod.ts", "server.ts", "cli.ts", "scope/register.ts"];
/** What `mainModuleUrl` is asked for. */
const MAIN_MODULES = ["cluster/native_thread.ts", "cluster/dask/executor_main.ts"];

/** What the declarations need, whatever the `target` of the project that uses them. */
const LIBRARIES = '/// <reference lib="esnext.disposable" />\n';

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

/** esbuild renames a class that mentions itself, and users see the names of `Future` and the like. */
function withClassNames(text) {
  const names = Array.from(text.matchAll(/^var (\w+) = class _\1\b/gm), ([, name]) => name);
  return names.length > 0 ? text.replace(new RegExp(`\\b_(${names.join("|")})\\b`, "g"), "$1") : text;
}

/** Few files start sooner than many. They share chunks, so that a process has one copy of each class. */
async function writeJavaScript() {
  const { outputFiles } = await build({
    entryPoints: [...PUBLIC, ...MAIN_MODULES],
    outdir: "dist",
    entryNames: "[name]",
    // wire/package_root.ts knows itself by this name.
    chunkNames: "afar-[name]-[hash]",
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    packages: "external",
    external: ["./generated/*"],
    logOverride: { "unsupported-dynamic-import": "silent" },
    write: false,
  });
  for (const { path, text } of outputFiles) write(path, withClassNames(text));
  await stop();
}

/** Copies the declarations that `file` leads to, with specifiers that any TypeScript setup resolves. */
function copyDeclarations(file, from, to) {
  const name = file.replace(/\.ts$/, ".d.ts");
  if (existsSync(join(to, name))) return;
  const text = readFileSync(join(from, name), "utf8");
  const specifiers = /(?<=^(?:import|export)\b.*|\bimport\()"(\.[^"]*)\.ts"/gm;
  write(join(to, name), (PUBLIC.includes(file) ? LIBRARIES : "") + text.replace(specifiers, '"$1.js"'));
  for (const [, path] of text.matchAll(specifiers)) copyDeclarations(join(dirname(file), `${path}.ts`), from, to);
}

function writeDeclarations() {
  const all = "dist/all_types";
  execFileSync(process.execPath, [
    "node_modules/typescript/bin/tsc",
    ..."--declaration --emitDeclarationOnly --noCheck --allowImportingTsExtensions --resolveJsonModule".split(" "),
    ...`--module nodenext --target esnext --types node --rootDir . --outDir ${all}`.split(" "),
    ...PUBLIC,
  ], { stdio: "inherit" });
  for (const file of PUBLIC) copyDeclarations(file, all, "dist/types");
  rmSync(all, { recursive: true });
}

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });
await writeJavaScript();
writeDeclarations();
