/**
 * Writes cluster/dashboard/page.json: the page as one document, so that it is a module wherever afar is loaded from or
 * compiled into. With `--check`, writes nothing and fails unless that file is up to date.
 */
import { build, stop } from "esbuild";
import { createHash } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

const DASHBOARD = fileURLToPath(new URL("../cluster/dashboard", import.meta.url));
const OUTPUT = join(DASHBOARD, "page.json");

const read = (file: string) => readFile(join(DASHBOARD, "page", file), "utf8");
const hashOf = (text: string) => `sha256-${createHash("sha256").update(text).digest("base64")}`;

async function bundle(file: string): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [join(DASHBOARD, "page", file)],
    target: ["chrome120", "firefox120", "safari17.4"],
    bundle: true,
    minify: true,
    write: false,
  });
  return outputFiles[0].text.trim();
}

async function buildPage(): Promise<string> {
  const [script, style] = await Promise.all([bundle("main.ts"), bundle("style.css")]);
  const inlined = [
    ['"icon.svg"', `"data:image/svg+xml;base64,${btoa(await read("icon.svg"))}"`],
    ['<link rel="stylesheet" href="style.css">', `<style>${style}</style>`],
    ['<script src="main.ts"></script>', `<script>${script}</script>`],
  ];
  let html = (await read("index.html")).replace(/\n\s+/g, "\n");
  for (const [reference, content] of inlined) {
    if (!html.includes(reference)) throw new Error(`Cannot build the dashboard, as index.html lacks ${reference}.`);
    html = html.replaceAll(reference, () => content);
  }
  return `${JSON.stringify({ scriptHash: hashOf(script), styleHash: hashOf(style), html }, null, 1)}\n`;
}

const text = await buildPage();
if (!process.argv.includes("--check")) await writeFile(OUTPUT, text);
else if (text !== await readFile(OUTPUT, "utf8")) {
  console.error("cluster/dashboard/page.json is out of date. Run: deno task build");
  process.exitCode = 1;
}
await stop();
