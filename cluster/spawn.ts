import process from "node:process";
import guest from "../generated/guest.json" with { type: "json" };
import quickJs from "../generated/quickjs.json" with { type: "json" };
import sandboxParts from "../generated/sandbox_thread.json" with { type: "json" };
import { compileEngine, type Engine } from "../sandbox/engine.ts";
import { closeInspector } from "../scope/inspector.ts";
import { mainModuleUrl } from "../wire/package_root.ts";
import type { Spawn, ThreadHandle } from "../worker/thread.ts";
import { BunThread } from "./bun_thread.ts";

/** The code of a thread. */
interface Bundle {
  /** CommonJS scripts by name. `main` runs first, and may call `loadPart` for the others. */
  parts: Record<string, string>;
  /** What they may require besides built-ins. Data is far quicker to send than to evaluate. */
  data?: Record<string, unknown>;
}

/** It comes with this module, as `import()` would deliver it only after the caller has read its first task. */
const sandboxBundle: Bundle = { parts: sandboxParts, data: { "../generated/guest.json": guest } };

/** Not to be called. For use offline, Deno fetches only those modules of a package that an import leads to. */
export const nativeMain = (): Promise<unknown> => import("./native_thread.ts");

/** Runs the bundle that it is sent, given a `builtIn`. It is text because a user's bundler may rewrite any function. */
const STARTER = `
builtIn("node:worker_threads").parentPort.once("message", ({ parts, data, url }) => {
  const modules = {};
  const load = (name) => data?.[name] ?? builtIn(name);
  const loadPart = (name) => {
    if (!modules[name]) {
      const module = {};
      const source = "(function(module,require,loadPart,importMeta){" + parts[name] + "})\\n//# sourceURL=afar:" + name;
      (0, eval)(source)(module, load, loadPart, { url });
      modules[name] = module;
    }
    return modules[name].exports;
  };
  loadPart("main");
});`;

type Started = ReturnType<Spawn>;

function nodeThread(main: URL | string): ThreadHandle {
  const { Worker } = process.getBuiltinModule("node:worker_threads");
  closeInspector();
  return new Worker(main, { eval: typeof main === "string" });
}

const nodeStarter = () => nodeThread(`const builtIn = process.getBuiltinModule;${STARTER}`);

/** A bundle needs no file and no permission, and starts far sooner than the modules that it was made of. */
function send(worker: ThreadHandle, bundle: Bundle): void {
  worker.postMessage({ ...bundle, url: import.meta.url });
}

async function sendNativeBundle(worker: ThreadHandle): Promise<object> {
  const { default: parts } = await import("../generated/native_thread.json", { with: { type: "json" } });
  send(worker, { parts });
  return {};
}

/** QuickJS is compiled once for the process, while the first thread starts. */
let engine: Engine | undefined;

/** Nothing here waits for the event loop, so the thread gets ready while the caller reads its first task. */
function startSandbox(): Started {
  const worker = "Bun" in globalThis ? new BunThread(STARTER) : nodeStarter();
  send(worker, sandboxBundle);
  try {
    return { worker, extras: { engine: engine ??= compileEngine(quickJs) } };
  } catch (error) {
    return { worker, extras: Promise.reject(error) };
  }
}

/** Native code may import afar, and must then get the copy that runs it. So the bundle is the last resort. */
function startNative(): Started {
  const main = mainModuleUrl("cluster/native_thread.ts");
  if (!main) {
    const worker = nodeStarter();
    return { worker, extras: sendNativeBundle(worker) };
  }
  // Only `import()` loads a module from an http URL, which is where a package from JSR lives.
  const worker = nodeThread(main.protocol === "file:" ? main : `import(${JSON.stringify(main.href)})`);
  return { worker, extras: Promise.resolve({}) };
}

/** Starts a worker's thread. */
export const spawn: Spawn = (isolation) => isolation === "native" ? startNative() : startSandbox();
