import { AfarError } from "./errors.ts";

/**
 * The task that a block is running as.
 *
 * ```ts
 * import { afar, currentTask } from "@afar/core";
 *
 * console.log(await afar.with({ key: "report" }).get(() => currentTask().key)); // report
 * ```
 */
export interface TaskInfo {
  key: string;
  /** The worker's name. */
  worker: string;
  /** Counts from 1. */
  attempt: number;
  /** Aborts when a native task is cancelled or late. A sandboxed one is simply stopped. */
  readonly signal: AbortSignal;
  /** Reports how far the task has come, from 0 to 1, for `progress()`. */
  progress(fraction: number): void;
}

let lookUp: () => TaskInfo | undefined = () => undefined;

/** Tells this realm how to find the running task. */
export function setTaskLookup(lookup: () => TaskInfo | undefined): void {
  lookUp = lookup;
}

/**
 * Inside a block, gives the task that it runs as.
 *
 * ```ts
 * import { afar, currentTask } from "@afar/core";
 *
 * console.log(await afar.get(() => currentTask().attempt)); // 1
 * ```
 */
export function currentTask(): TaskInfo {
  const task = lookUp();
  if (!task) throw new AfarError("Cannot give the current task outside one. Call currentTask() inside a block.");
  return task;
}
