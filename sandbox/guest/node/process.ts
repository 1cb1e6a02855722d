import { callHost } from "../host.ts";
import { lacks } from "../web/lacks.ts";
import { checkCallback, guarded } from "../web/report.ts";

type Variables = Record<string | symbol, string | undefined>;

/** The task's own changes, which the host never sees. `undefined` marks a deleted variable. */
const changes: Variables = Object.create(null);

/** What `await`, `JSON.stringify` and module loaders look for on any object. */
const isProbe = (name: string | symbol) =>
  typeof name === "symbol" || name in Object.prototype || name === "then" || name === "toJSON" || name === "__esModule";

function read(name: string | symbol): string | undefined {
  if (name in changes) return changes[name];
  return isProbe(name) ? undefined : callHost("env", name) as string | null ?? undefined;
}

const env = new Proxy<Variables>({}, {
  get: (target, name) => read(name) ?? target[name],
  has: (target, name) => read(name) !== undefined || name in target,
  set: (_, name, value) => Reflect.set(changes, name, `${value}`),
  defineProperty: (_, name, { value }) => Reflect.set(changes, name, `${value}`),
  deleteProperty: (_, name) => Reflect.set(changes, name, undefined),
  ownKeys: () =>
    [...new Set([...callHost("envNames") as string[], ...Object.keys(changes)])].filter((name) =>
      read(name) !== undefined
    ),
  getOwnPropertyDescriptor(_, name) {
    const value = read(name);
    return value === undefined ? value : { value, writable: true, enumerable: true, configurable: true };
  },
});

export const process = {
  env,
  argv: [],
  // With no `node` here, libraries take their portable path.
  versions: {},
  get platform(): string {
    return callHost("platform") as string;
  },
  cwd: () => callHost("path", process.platform === "win32" ? "win32" : "posix", "resolve", []) as string,
  nextTick(callback: (...args: unknown[]) => void, ...args: unknown[]): void {
    checkCallback(callback);
    Promise.resolve().then(() => guarded(() => callback(...args)));
  },
  stdout: { write: lacks("process.stdout.write", "console.log") },
  stderr: { write: lacks("process.stderr.write", "console.error") },
  exit: lacks("process.exit", "return or throw"),
};

export default process;
