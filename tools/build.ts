/** Writes generated/. With `--check`, writes nothing and fails unless all of it is up to date. */
import { stop } from "esbuild";
import { readFile, rename, utimes, writeFile } from "node:fs/promises";
import { join } from "node:path";
import process from "node:process";
import { loadEngine } from "../sandbox/engine.ts";
import { buildPage } from "./build/dashboard.ts";
import { buildGuest } from "./build/guest.ts";
import { noticesFor } from "./build/notices.ts";
import { GENERATED, STAMP } from "./build/outputs.ts";
import { buildQuickJs, QUICKJS_PACKAGE } from "./build/quickjs.ts";
import { bundleThread, type ThreadBundle } from "./build/threads.ts";

const isCheck = process.argv.includes("--check");
const start = new Date();

async function put(name: string, content: string | object): Promise<void> {
  const text = typeof content === "string" ? content : `${JSON.stringify(content, null, 1)}\n`;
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

/** Each step reads what the one before it wrote. */
async function buildSandbox(): Promise<ThreadBundle> {
  await put("quickjs.json", await buildQuickJs());
  await put("guest.json", await buildGuest(await loadEngine()));
  return await bundleThread({ main: "cluster/sandbox_thread.ts", compiler: "scope/compile_for_guest.ts" });
}

const [sandbox, native] = await Promise.all([
  buildSandbox(),
  bundleThread({ main: "cluster/native_thread.ts" }),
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
