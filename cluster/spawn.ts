import { Worker } from "node:worker_threads";
import { type Engine, loadEngine } from "../sandbox/engine.ts";
import { mainModuleUrl } from "../wire/package_root.ts";
import type { Spawn } from "../worker/thread.ts";

/** CommonJS scripts by name. `main` runs first, and may call `loadPart` for the others. */
type Bundle = Promise<{ default: Record<string, string> }>;

const sandboxBundle = (): Bundle => import("../generated/sandbox_thread.json", { with: { type: "json" } });
const nativeBundle = (): Bundle => import("../generated/native_thread.json", { with: { type: "json" } });

/** Not to be called. For use offline, Deno fetches only those modules of a package that an import leads to. */
export const nativeMain = (): Promise<unknown> => import("./native_thread.ts");

/** Runs the bundle that it is sent. It is text because a user's bundler may rewrite any function. */
const STARTER = `
const { getBuiltinModule } = process;
getBuiltinModule("node:worker_threads").parentPort.once("message", ({ parts, url }) => {
  const modules = {};
  const loadPart = (name) => {
    if (!modules[name]) {
      const module = {};
      const source = "(function(module,require,loadPart,importMeta){" + parts[name] + "})\\n//# sourceURL=afar:" + name;
      (0, eval)(source)(module, getBuiltinModule, loadPart, { url });
      modules[name] = module;
    }
    return modules[name].exports;
  };
  loadPart("main");
});`;

type Started = ReturnType<Spawn>;

/** A bundle needs no file and no permission, and starts far sooner than the modules that it was made of. */
function startBundle(loadBundle: () => Bundle): Started {
  const worker = new Worker(STARTER, { eval: true });
  const extras = loadBundle().then(({ default: parts }) => {
    worker.postMessage({ parts, url: import.meta.url });
    return {};
  });
  return { worker, extras };
}

let engine: Promise<Engine> | undefined;

/** QuickJS is compiled once for the process, while the first thread starts. */
function startSandbox(): Started {
  const { worker, extras } = startBundle(sandboxBundle);
  return { worker, extras: Promise.all([extras, engine ??= loadEngine()]).then(([, engine]) => ({ engine })) };
}

/** Native code may import afar, and must then get the copy that runs it. So the bundle is the last resort. */
function startNative(): Started {
  const main = mainModuleUrl("cluster/native_thread.ts");
  if (!main) return startBundle(nativeBundle);
  // Only `import()` loads a module from an http URL, which is where a package from JSR lives.
  const worker = main.protocol === "file:"
    ? new Worker(main)
    : new Worker(`import(${JSON.stringify(main.href)})`, { eval: true });
  return { worker, extras: Promise.resolve({}) };
}

/** Starts a worker's thread. */
export const spawn: Spawn = (isolation) => isolation === "native" ? startNative() : startSandbox();
