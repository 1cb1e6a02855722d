/** The base of every error that afar itself raises. A block's own errors keep their own classes. */
export class AfarError extends Error {}

/** A block uses names that are neither bound nor built in. */
export class MissingBindingError extends AfarError {
  /** Every name that is missing. */
  readonly missing: string[];

  constructor(message?: string, missing: string[] = []) {
    super(message);
    this.missing = missing;
  }
}

/** A value cannot travel. */
export class NotSerializableError extends AfarError {
  /** Where the value is, such as `config.db.socket`. */
  readonly path: string;

  constructor(message?: string, path = "") {
    super(message);
    this.path = path;
  }
}

/** A task ran longer than its `timeout`. */
export class TaskTimeoutError extends AfarError {}
/** A task needed more than its `memoryLimit`. */
export class MemoryLimitError extends AfarError {}
/** A task, or one that it depends on, was cancelled. */
export class CancelledError extends AfarError {}
/** A task reached for something that it was not granted. */
export class PermissionError extends AfarError {}
/** A value, a source text or a task's output is past one of afar's fixed limits. */
export class LimitError extends AfarError {}
/** A worker or thread was lost, and with it something that cannot be computed again. */
export class WorkerLostError extends AfarError {}
/** An actor's state is gone. */
export class ActorLostError extends AfarError {}
/** The cluster cannot be reached, or cannot do what was asked. */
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
