/** Functions of the built-in modules that are slow to load. Each loads its module when it is first called. */
import process from "node:process";

interface Modules {
  "node:fs": typeof import("node:fs");
  "node:fs/promises": typeof import("node:fs/promises");
  "node:timers/promises": typeof import("node:timers/promises");
  "node:url": typeof import("node:url");
  "node:util": typeof import("node:util");
  "node:worker_threads": typeof import("node:worker_threads");
}

function from<Id extends keyof Modules, Name extends keyof Modules[Id]>(id: Id, name: Name): Modules[Id][Name] {
  let loaded: ((...args: unknown[]) => unknown) | undefined;
  const call = (...args: unknown[]): unknown =>
    (loaded ??= Reflect.get(process.getBuiltinModule(id), name) as typeof call)(...args);
  return call as Modules[Id][Name];
}

export const existsSync: Modules["node:fs"]["existsSync"] = from("node:fs", "existsSync");
export const readFileSync: Modules["node:fs"]["readFileSync"] = from("node:fs", "readFileSync");
export const realpathSync: Modules["node:fs"]["realpathSync"] = from("node:fs", "realpathSync");
export const rmSync: Modules["node:fs"]["rmSync"] = from("node:fs", "rmSync");
export const statSync: Modules["node:fs"]["statSync"] = from("node:fs", "statSync");
export const mkdtemp: Modules["node:fs/promises"]["mkdtemp"] = from("node:fs/promises", "mkdtemp");
export const open: Modules["node:fs/promises"]["open"] = from("node:fs/promises", "open");
export const rm: Modules["node:fs/promises"]["rm"] = from("node:fs/promises", "rm");
export const writeFile: Modules["node:fs/promises"]["writeFile"] = from("node:fs/promises", "writeFile");
export const setImmediate: Modules["node:timers/promises"]["setImmediate"] = from(
  "node:timers/promises",
  "setImmediate",
);
export const fileURLToPath: Modules["node:url"]["fileURLToPath"] = from("node:url", "fileURLToPath");
export const pathToFileURL: Modules["node:url"]["pathToFileURL"] = from("node:url", "pathToFileURL");
export const inspect: Modules["node:util"]["inspect"] = from("node:util", "inspect");
export const receiveMessageOnPort: Modules["node:worker_threads"]["receiveMessageOnPort"] = from(
  "node:worker_threads",
  "receiveMessageOnPort",
);
