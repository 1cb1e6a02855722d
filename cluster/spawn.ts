import { Worker } from "node:worker_threads";
import { type Engine, loadEngine } from "../sandbox/engine.ts";
import type { Spawn } from "../worker/thread.ts";

const entries = {
  sandbox: new URL("./sandbox_thread.ts", import.meta.url),
  native: new URL("./native_thread.ts", import.meta.url),
};

let engine: Promise<Engine> | undefined;

/** Starts a worker's thread. QuickJS is compiled once for the process, while the first thread starts. */
export const spawn: Spawn = (isolation) => {
  const entry = entries[isolation];
  // Only `import()` loads a module from an http URL, which is where a package from JSR lives.
  const worker = entry.protocol === "file:"
    ? new Worker(entry)
    : new Worker(`import(${JSON.stringify(entry.href)})`, { eval: true });
  const extras = isolation === "native"
    ? Promise.resolve({})
    : (engine ??= loadEngine()).then((engine) => ({ engine }));
  return { worker, extras };
};
