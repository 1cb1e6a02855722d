/** What a library finds in the sandbox where it looks for its host. */
import { AfarError } from "./errors.ts";
import { describeModule, type Namespace, packageOf, USE_NATIVE } from "./library.ts";

/** The error for a module that needs what the sandbox lacks. `user` is its id, unless it is the block. */
export function lackError(what: string, user: string | undefined, options?: ErrorOptions): AfarError {
  const who = user === undefined ? "The block" : describeModule(user);
  return new AfarError(`${who} needs ${what}, which the sandbox lacks. ${USE_NATIVE}`, options);
}

/** Stands in for a built-in, and for each of its members, until something tries to use one. */
export function standIn(what: string, user: string | undefined): Namespace {
  const fail = () => {
    throw lackError(what, user);
  };
  const proxy: unknown = new Proxy(function () {}, {
    apply: fail,
    construct: fail,
    get(target, key) {
      if (key === Symbol.toPrimitive || key === Symbol.iterator) return fail;
      if (key === "prototype") return target.prototype;
      return typeof key === "symbol" || key === "then" || key === "__esModule" ? undefined : proxy;
    },
  });
  return proxy as Namespace;
}

/** Says so if a module failed to load for want of a global. */
export function explainFailure(error: unknown, id: string): unknown {
  const { name, message } = Object(error);
  const missing = name === "ReferenceError" &&
    /^(?:'?([\w$]+)'? is not defined|Can't find variable: ([\w$]+))/.exec(message);
  if (!missing || !packageOf(id)) return error;
  return lackError(`the global '${missing[1] ?? missing[2]}'`, id, { cause: error });
}

interface Process {
  env: Record<string | symbol, string | undefined>;
  versions: { node?: string };
}

/** The `process` of one module. Packages test for switches such as `NODE_ENV`, so one that is not granted is unset. */
export function processFor(id: string): object {
  const real: Process = Reflect.get(globalThis, "process" as string) ?? { env: {}, versions: {} };
  if (real.versions.node) return real;
  const read = (name: string | symbol) => {
    try {
      return real.env[name];
    } catch (error) {
      if (name === "NODE_ENV" || packageOf(id)) return undefined;
      throw error;
    }
  };
  // The target is not `real.env`: the engine checks each answer against the target, and that read would be refused.
  const env = new Proxy({}, {
    get: (_, name) => read(name),
    has: (_, name) => read(name) !== undefined,
    set: (_, name, value) => Reflect.set(real.env, name, value),
    defineProperty: (_, name, property) => Reflect.defineProperty(real.env, name, property),
    deleteProperty: (_, name) => Reflect.deleteProperty(real.env, name),
    ownKeys: () => Reflect.ownKeys(real.env),
    getOwnPropertyDescriptor: (_, name) =>
      read(name) === undefined ? undefined : Reflect.getOwnPropertyDescriptor(real.env, name),
  });
  // A package that finds no `stdout` falls back on `console`.
  const streams = { stdout: undefined, stderr: undefined };
  return Object.assign(Object.create(real), { env, version: "", emitWarning() {} }, streams);
}
