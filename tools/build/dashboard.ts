/** Makes the dashboard's page one document, so that it is a module wherever afar is loaded from or compiled into. */
import { build } from "esbuild";
import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { ROOT } from "./outputs.ts";

const DASHBOARD = join(ROOT, "cluster/dashboard");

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

export async function buildPage(): Promise<object> {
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
  return { scriptHash: hashOf(script), styleHash: hashOf(style), html };
}
