import type { Fault } from "./errors.ts";
import type { Value } from "./value.ts";

/**
 * What a sandbox may reach on its worker's host.
 *
 * ```ts
 * import { afar, type Allow } from "@afar/core";
 *
 * const allow: Allow = { env: ["PATH"] };
 * console.log(await afar.with({ allow }).get("typeof process.env.PATH")); // string
 * ```
 */
export interface Allow {
  /** Folders and files that it may read. */
  read?: string[];
  /** Folders and files that it may write. */
  write?: string[];
  /** Hosts that it may fetch from, as `host` or `host:port`. */
  net?: string[];
  /** Variables of `process.env`. */
  env?: string[];
}

/** The most that a worker grants. `true` is everything of that kind. */
export type Ceiling = { [Kind in keyof Allow]?: string[] | true } & { native?: boolean };

/**
 * - `call`: calls the program with the arguments.
 * - `stream`: the same, then yields each item of the result to the scheduler.
 * - `actor`: constructs the program; the instance stays in its thread, and the task has no value.
 * - `method`, `field`: calls or reads `member` of an actor. They have no program.
 * - `pick`: takes item `index` from the bundle that is its one dependency. It needs no thread.
 * - `bundle`: a `call` that gives an array, stored so that `pick` can split it without decoding.
 */
export type TaskKind = "call" | "stream" | "actor" | "method" | "field" | "pick" | "bundle";

/** What the tasks of one submission have in common. */
export interface TaskOptions {
  kind: TaskKind;
  name: string;
  member?: string;
  /** For calls to an actor: a call starts only once its caller's earlier calls of the same lane have ended. */
  lane?: number;
  native?: boolean;
  allow?: Allow;
  timeoutMs?: number;
  memoryLimitBytes?: number;
  resources?: Record<string, number>;
  workers?: string[];
  allowOtherWorkers?: boolean;
  priority?: number;
  retries?: number;
  /** Runs on when nothing holds it. */
  detached?: boolean;
  /** Runs only once it is demanded, or work that runs needs it. */
  later?: boolean;
}

/**
 * A function or an argument list. It is either at hand or stored; `deps` are the futures inside it, in the order that its
 * encoding counts them. Clients name futures by hold, workers by key.
 */
export interface Input<Name extends number | string> {
  value?: Value;
  stored?: Name;
  deps?: Name[];
}

/** A function with its variables. One session's programs with equal ids have equal bytes and dependencies. */
export interface Program<Name extends number | string> extends Input<Name> {
  id: number;
  /** Equal for programs with the same code, whatever their variables hold. A hint for caches. */
  shape?: string;
}

/** Why a task failed: what it threw, or what befell it. */
export interface Failure {
  thrown?: Value;
  fault?: Fault;
  /** The key of the task that failed first. The scheduler fills it in. */
  origin?: string;
}

/** What a worker offers. */
export interface WorkerOffer {
  name: string;
  threads: number;
  /** The bytes that its store keeps in memory. */
  memory: number;
  resources: Record<string, number>;
  /** Absent in the user's own process, where there is none. */
  ceiling?: Ceiling;
}

/**
 * A worker as `afar.cluster.workers()` shows it.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * for (const { name, storedBytes, memory } of await afar.cluster.workers()) console.log(name, storedBytes / memory);
 * ```
 */
export interface WorkerInfo {
  name: string;
  threads: number;
  memory: number;
  resources: Record<string, number>;
  storedValues: number;
  storedBytes: number;
  spilledBytes: number;
}

/**
 * One step in the life of a task.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * const future = afar.run(() => 1);
 * await future.wait();
 * for (const { time, event, worker } of await afar.cluster.story(future)) console.log(new Date(time), event, worker);
 * ```
 */
export interface StoryEntry {
  key: string;
  /** Milliseconds since 1970. */
  time: number;
  event: string;
  worker?: string;
  detail?: string;
}

/** The key of a task that was given none. Users' keys never start with `@`. */
export const autoKey = (session: string, hold: number): string => `@${session}-${hold}`;

/** The session through which a running task or an actor is itself a client. */
export const nestedSession = (owner: string, run: number): string => `${owner}.${run}`;

/** Keys chosen inside tasks are shared by one client's tasks alone, so a block cannot guess its way to another's values. */
export const nestedKey = (owner: string, key: string): string => `@${owner}:${key}`;
