/** Writes generated/. With `--check`, writes nothing and fails unless all of it is up to date. */
import { stop } from "esbuild";
import { readFile, rename, utimes, writeFile } from "node:fs/promises";
import { join } from "node:path";
import process from "node:process";
import { compileEngine } from "../sandbox/engine.ts";
import { buildPage } from "./build/dashboard.ts";
import { buildGuest } from "./build/guest.ts";
import { noticesFor } from "./build/notices.ts";
import { GENERATED, STAMP } from "./build/outputs.ts";
import { buildQuickJs, QUICKJS_PACKAGE } from "./build/quickjs.ts";
import { bundleThread } from "./build/threads.ts";

const isCheck = process.argv.includes("--check");
const start = new Date();

/** In ASCII, since one other character makes a runtime read the whole file as wide text, which is slower. */
function asJson(content: object): string {
  const escape = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return `${JSON.stringify(content, null, 1).replace(/[\x80-\uffff]/g, escape)}\n`;
}

async function put(name: string, content: string | object): Promise<void> {
  const text = typeof content === "string" ? content : asJson(content);
  const path = join(GENERATED, name);
  if (text === await readFile(path, "utf8").catch(() => undefined)) return;
  if (isCheck) {
    console.error(`generated/${name} is out of date. Run: deno task build`);
    process.exitCode = 1;
    return;
  }
  // A test that is running must not read half a file.
  await writeFile(`${path}.${process.pid}.tmp`, text);
  await rename(`${path}.${process.pid}.tmp`, path);
}

async function buildEngine(): Promise<void> {
  const quickJs = await buildQuickJs();
  await put("quickjs.json", quickJs);
  await put("guest.json", await buildGuest(compileEngine(quickJs)));
}

const [sandbox, native] = await Promise.all([
  bundleThread({ main: "cluster/sandbox_thread.ts", compiler: "scope/compile_for_guest.ts" }),
  bundleThread({ main: "cluster/native_thread.ts" }),
  buildEngine(),
  buildPage().then((page) => put("dashboard.json", page)),
]);
await put("sandbox_thread.json", sandbox.parts);
await put("native_thread.json", native.parts);
await put("NOTICES.txt", noticesFor([`node_modules/${QUICKJS_PACKAGE}`, ...sandbox.packages, ...native.packages]));
await stop();
if (!isCheck) {
  await writeFile(STAMP, "");
  await utimes(STAMP, start, start);
}
