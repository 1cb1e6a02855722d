/**
 * The base of every error that afar itself raises. A block's own errors keep their own classes.
 *
 * ```ts
 * import { afar, AfarError } from "@afar/core";
 *
 * console.log(await afar.get("nowhere").catch((error) => error instanceof AfarError)); // true
 * console.log(await afar.get("JSON.parse('{')").catch((error) => error instanceof AfarError)); // false
 * ```
 */
export class AfarError extends Error {}

/**
 * A block uses names that are neither bound nor built in.
 *
 * ```ts
 * import { afar, MissingBindingError } from "@afar/core";
 *
 * const error = await afar.get("price * count", { count: 3 }).catch((error) => error);
 * if (error instanceof MissingBindingError) console.log(error.missing); // ["price"]
 * ```
 */
export class MissingBindingError extends AfarError {
  /** Every name that is missing. */
  readonly missing: string[];

  constructor(message?: string, missing: string[] = []) {
    super(message);
    this.missing = missing;
  }
}

/**
 * A value cannot travel.
 *
 * ```ts
 * import { afar, NotSerializableError } from "@afar/core";
 *
 * const config = { cache: new WeakMap() };
 * const error = await afar.get(() => config).catch((error) => error);
 * if (error instanceof NotSerializableError) console.log(error.path); // config.cache
 * ```
 */
export class NotSerializableError extends AfarError {
  /** Where the value is, such as `config.db.socket`. */
  readonly path: string;

  constructor(message?: string, path = "") {
    super(message);
    this.path = path;
  }
}

/**
 * A task ran longer than its `timeout`.
 *
 * ```ts
 * import { afar, TaskTimeoutError } from "@afar/core";
 *
 * const endless = afar.with({ timeout: 50 }).get("for (;;);");
 * console.log(await endless.catch((error) => error instanceof TaskTimeoutError)); // true
 * ```
 */
export class TaskTimeoutError extends AfarError {}

/**
 * A task needed more than its `memoryLimit`.
 *
 * ```ts
 * import { afar, MemoryLimitError } from "@afar/core";
 *
 * const greedy = afar.with({ memoryLimit: "16MB" }).get(() => new Uint8Array(1e8).length);
 * console.log(await greedy.catch((error) => error instanceof MemoryLimitError)); // true
 * ```
 */
export class MemoryLimitError extends AfarError {}

/**
 * A task, or one that it depends on, was cancelled.
 *
 * ```ts
 * import { afar, CancelledError } from "@afar/core";
 *
 * const endless = afar.run("for (;;);");
 * endless.cancel();
 * console.log(await endless.catch((error) => error instanceof CancelledError)); // true
 * ```
 */
export class CancelledError extends AfarError {}

/**
 * A task reached for something that it was not granted.
 *
 * ```ts
 * import { afar, PermissionError } from "@afar/core";
 *
 * console.log(await afar.get("process.env.HOME").catch((error) => error instanceof PermissionError)); // true
 * ```
 */
export class PermissionError extends AfarError {}

/**
 * A value, a source text or a task's output is past one of afar's fixed limits.
 *
 * ```ts
 * import { afar, LimitError } from "@afar/core";
 *
 * const restless = afar.get("for (;;) setTimeout(() => {}, 1_000);");
 * console.log(await restless.catch((error) => error instanceof LimitError)); // true
 * ```
 */
export class LimitError extends AfarError {}

/**
 * A worker or thread was lost, and with it something that cannot be computed again.
 *
 * ```ts
 * import { afar, WorkerLostError } from "@afar/core";
 *
 * const sum = () => afar.submit((list: number[]) => list.reduce((a, b) => a + b), afar.scatter([1, 2, 3]));
 * // Scattered data has no recipe, so if its worker dies it must be sent again.
 * console.log(await sum().catch((error) => error instanceof WorkerLostError ? sum() : Promise.reject(error))); // 6
 * ```
 */
export class WorkerLostError extends AfarError {}

/**
 * An actor's state is gone.
 *
 * ```ts
 * import { ActorLostError, afar } from "@afar/core";
 *
 * class Spinner {
 *   spin() {
 *     for (;;);
 *   }
 * }
 * using spinner = afar.with({ timeout: 200 }).actor(Spinner);
 * await spinner.spin().catch(() => {});
 * console.log(await spinner.spin().catch((error) => error instanceof ActorLostError)); // true
 * ```
 */
export class ActorLostError extends AfarError {}

/**
 * The cluster cannot be reached, or cannot do what was asked.
 *
 * ```ts
 * import { ClusterError, localCluster } from "@afar/core";
 *
 * const afar = await localCluster({ threads: 1 });
 * await afar.close();
 * console.log(await afar.get(() => 1).catch((error) => error instanceof ClusterError)); // true
 * ```
 */
export class ClusterError extends AfarError {}

/** afar's error classes by name, which is how they travel. */
export const afarErrors = {
  AfarError,
  MissingBindingError,
  NotSerializableError,
  TaskTimeoutError,
  MemoryLimitError,
  CancelledError,
  PermissionError,
  LimitError,
  WorkerLostError,
  ActorLostError,
  ClusterError,
};

// From the table's keys, so that a minifier cannot change them.
for (const [value, { prototype }] of Object.entries(afarErrors)) {
  Object.defineProperty(prototype, "name", { value, writable: true, configurable: true });
}

/** An error in words alone, for parts that never encode a value. */
export interface Fault {
  name: keyof typeof afarErrors | "Error" | "TypeError" | "RangeError" | "SyntaxError";
  message: string;
  /** A system error's code, such as `ENOENT`. */
  code?: string;
}

const faultClasses = { ...afarErrors, Error, TypeError, RangeError, SyntaxError };

/** Makes the error that a fault describes. */
export function errorOf({ name, message, code }: Fault): Error {
  const error = new (Object.hasOwn(faultClasses, name) ? faultClasses[name] : Error)(message);
  return code === undefined ? error : Object.assign(error, { code });
}

/** Describes something that was thrown. */
export function faultOf(thrown: unknown): Fault {
  if (!(thrown instanceof Error)) return { name: "Error", message: String(thrown) };
  const name = Object.hasOwn(faultClasses, thrown.name) ? thrown.name as Fault["name"] : "Error";
  const { message, code } = thrown as Error & { code?: unknown };
  return typeof code === "string" ? { name, message, code } : { name, message };
}

export const timeoutFault = (timeoutMs: number): Fault => ({
  name: "TaskTimeoutError",
  message: `The task ran for more than its timeout of ${timeoutMs} ms. Raise it with afar.with({ timeout }).`,
});

export const NEVER_SETTLES: Fault = {
  name: "AfarError",
  message: "The block awaits a promise that can never settle: no timer, request or task is left to settle it.",
};
