/**
 * The records of the task graph.
 *
 * Ownership: a task's *value* lives while `needs` or `dependents` count anything. Its *record* lives while the value
 * does, or `lineage` counts anything. Whoever lowers one of them puts the task on `State.unsure`, and `sweep` decides.
 */
import type { Fault } from "../wire/errors.ts";
import type { Failure, Program, TaskOptions } from "../wire/tasks.ts";
import type { Value } from "../wire/value.ts";
import type { Actor } from "./actors.ts";
import type { Tally } from "./history.ts";
import type { Profile } from "./profile.ts";
import type { Session } from "./session.ts";
import type { Run, Worker } from "./worker.ts";

/**
 * - `reserved`, `storing`: a put whose value has not come yet, or has not reached a worker.
 * - `deferred`, `waiting`, `ready`, `running`: unfinished, and among the `dependents` of each of its inputs.
 * - `finished`: its value is on a worker, or it is an asset, or a living actor.
 * - `released`: it has no value, and is computed if something asks for one. Every task starts so.
 */
export type TaskState =
  | "reserved"
  | "storing"
  | "deferred"
  | "waiting"
  | "ready"
  | "running"
  | "finished"
  | "released"
  | "failed"
  | "forgotten";

/** What the tasks of one submission share. */
export interface Batch {
  role: "task" | "put" | "asset";
  options: TaskOptions;
  priority: number;
  caller: Session;
  program: Program<string> | undefined;
  /** The program as it was submitted, naming holds. */
  submitted: Program<number> | undefined;
  /** The inputs that every task has: the actor, and those of the program. */
  deps: readonly Task[];
  refs: readonly Task[];
  /** The actor that the tasks call. */
  callee: Actor | undefined;
  /** The owner, if what the tasks give was made outside any sandbox. */
  trustedBy: string | undefined;
  /** Equal for batches that the same workers can run; empty if any can. */
  signature: string;
  profile: Profile;
  tally: Tally;
}

/** How a task failed. Its dependents share the record. */
export interface Outcome {
  failure: Failure;
  cancelled: boolean;
  trustedBy: string | undefined;
}

/** The parts of a task that most tiny tasks lack. */
export class Links {
  stored: string | undefined;
  depKeys: string[] | undefined;
  /** The holds that `depKeys` were submitted as. */
  depHolds: number[] | undefined;
  index: number | undefined;
  /** The keys inside its program and arguments. */
  refs: readonly Task[] = noTasks;
  pinned = false;
  /** Actors that it was given, which do not end before it does. */
  using: Set<Actor> | undefined;
}

/** What has gone wrong with a task's attempts so far. */
export class Trouble {
  retries = 0;
  crashes = 0;
  suspect = false;
  /** It was taken from a busy worker, so it goes to an idle one wherever its inputs are. */
  recalled = false;
}

export const noTasks: readonly Task[] = [];
export const noWorkers: ReadonlySet<Worker> = new Set();

export class Task {
  state: TaskState = "released";
  /** The arguments; or the value of an asset, or of a put on its way. */
  value: Value | undefined;
  links: Links | undefined;
  deps: readonly Task[] = noTasks;
  dependents: Set<Task> | undefined;
  /** While `waiting`: how many of `deps` are not finished. */
  missing = 0;
  /** Holds that are not cancelled, and pins. */
  needs = 0;
  /** Known tasks that name it, and cancelled holds. */
  lineage = 0;
  holds: Hold | undefined;
  run: Run | undefined;
  holders: ReadonlySet<Worker> = noWorkers;
  size = 0;
  /** Its value, while it is finished, if that is tiny. */
  result: Value | undefined;
  /** The keys inside its value or its thrown error, which it pins. */
  contents: readonly Task[] = noTasks;
  outcome: Outcome | undefined;
  trouble: Trouble | undefined;
  attempts = 0;
  depth = 0;

  /** `order` counts submissions; `hold` is the one that the caller made it with. */
  constructor(readonly key: string, public batch: Batch, readonly hold: number, readonly order: number) {}
}

/** One future. A task's holds form a linked list, which costs less than a set when there is one. */
export class Hold {
  /** What its session was last told. */
  state: "pending" | "finished" | "failed" | "cancelled" = "pending";
  previous: Hold | undefined;
  next: Hold | undefined;
  /** Its session cancelled it before hearing that it had finished, and so takes it for cancelled until a retry. */
  declare isOvertaken?: boolean;

  constructor(readonly session: Session, readonly id: number, public task: Task) {}
}

export function isUnfinished({ state }: Task): boolean {
  return state === "running" || state === "ready" || state === "waiting" || state === "deferred";
}

export function isNeeded(task: Task): boolean {
  return task.needs > 0 || task.dependents !== undefined;
}

export function isActor({ batch }: Task): boolean {
  return batch.options.kind === "actor" && batch.role === "task";
}

/** Whether running it now would repeat nothing that must happen only once. */
export function isRepeatable({ batch: { role, options: { kind } }, attempts }: Task): boolean {
  return role === "task" && (attempts === 0 || kind === "call" || kind === "bundle" || kind === "pick");
}

export function trustedBy(task: Task): string | undefined {
  return (task.batch.options.kind === "pick" ? task.deps[0] ?? task : task).batch.trustedBy;
}

export function faultOutcome(task: Task, name: Fault["name"], message: string): Outcome {
  const failure = { fault: { name, message }, origin: task.key };
  return { failure, cancelled: name === "CancelledError", trustedBy: undefined };
}
