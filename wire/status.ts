/** What the scheduler tells the dashboard, the metrics and `afar status`. All of it is plain data. */
import type { Failure, WorkerInfo } from "./tasks.ts";

/** Tasks by state. The first four count what is so now; the last three count what has happened. */
export interface TaskCounts {
  deferred: number;
  /** Waiting for inputs. */
  waiting: number;
  /** Waiting for a worker. */
  ready: number;
  /** Given to a worker, whether or not a thread has taken it yet. */
  running: number;
  finished: number;
  failed: number;
  cancelled: number;
}

/** The tasks of one name. */
export interface NameStatus extends TaskCounts {
  name: string;
  /** The time that its runs have taken, in all. */
  durationMs: number;
}

/** A worker and what it is doing. */
export interface WorkerStatus extends WorkerInfo {
  state: "running" | "paused" | "retiring" | "restarting";
  /** Runs that it has been given and has not ended. */
  runs: number;
  /** Threads that have a task to run. */
  busyThreads: number;
  actors: number;
  usedResources: Record<string, number>;
}

/** Why some tasks are not running. */
export interface WaitReason {
  reason: string;
  tasks: number;
}

/** A task that failed by itself, and not through an input. */
export interface RecentError {
  key: string;
  name: string;
  /** Milliseconds since 1970. */
  time: number;
  worker?: string;
  /** `thrown` is still encoded. A large one is left out, and a fault says so. */
  failure: Failure;
}

/** One run on a thread, or one transfer to a worker. */
export interface TraceSpan {
  kind: "task" | "transfer";
  key: string;
  name: string;
  worker: string;
  /** -1 for a transfer. */
  thread: number;
  startMs: number;
  durationMs: number;
  /** The size of the result, or of what was moved. */
  bytes: number;
  failed: boolean;
  /** The worker that a transfer came from. */
  from?: string;
}

/** The spans since a cursor, oldest first, and the cursor to ask with next. */
export interface SpanPage {
  spans: TraceSpan[];
  cursor: number;
}

/** The state of the whole cluster. */
export interface ClusterStatus {
  clients: number;
  workers: WorkerStatus[];
  /** Tasks and values that the scheduler knows, with those kept only to compute others again. */
  knownTasks: number;
  actors: number;
  tasks: TaskCounts;
  names: NameStatus[];
  waits: WaitReason[];
  /** Oldest first. */
  errors: RecentError[];
  /** Bytes that workers have copied from each other. */
  transferredBytes: number;
}
