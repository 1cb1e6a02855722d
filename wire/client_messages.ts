/**
 * What a client and the scheduler say to each other. Messages are plain data and travel in ordered batches.
 *
 * A client is a *session*. Each of its futures is a *hold*: a number that the client picks and that stands for one key.
 * A task or value lives while a hold, an unfinished dependent, a stored value's `refs`, a variable or a queue needs it.
 */
import type { Fault } from "./errors.ts";
import type { Failure, Input, Program, TaskKind, TaskOptions } from "./tasks.ts";
import type { Value } from "./value.ts";

/** One task of a submission. Its input is the argument list, if it has one. */
export interface Call extends Input<number> {
  hold: number;
  /** The user's key, as given. If a task has it already, the hold joins that task. */
  key?: string;
  /** For `pick`. */
  index?: number;
}

export interface Submit {
  type: "submit";
  options: TaskOptions;
  program?: Program<number>;
  /** For `method` and `field`: the hold of the actor. */
  actor?: number;
  calls: Call[];
}

export type ClientMessage =
  | Submit
  /** Makes a hold for a value that a `put` or `fail` will bring, so that tasks can depend on it now. */
  | { type: "reserve"; hold: number }
  /** Stores a value. An `asset` is a program or a library: it is kept while lineage needs it, and not counted. */
  | { type: "put"; hold: number; value: Value; options?: TaskOptions; broadcast?: boolean; asset?: boolean }
  | { type: "fail"; hold: number; failure: Failure }
  /** Makes a hold for a key found in a value's `refs`. */
  | { type: "hold"; hold: number; key: string }
  | { type: "release"; holds: number[] }
  /** Settles those that are pending, and their dependents, as cancelled. A task that another hold wants runs on. */
  | { type: "cancel"; holds: number[]; reason?: string }
  /** Starts `later` tasks. */
  | { type: "demand"; holds: number[] }
  /** Runs a failed or cancelled task again, with the inputs that failed it. */
  | { type: "retry"; hold: number }
  /** Ends an actor once the calls and tasks already given it are done. Only its creator may. */
  | { type: "end-actor"; hold: number }
  | { type: "ask"; request: number; question: Question }
  /** Gives up a request. A queue item or lease that it was already answered with goes back. */
  | { type: "abort"; request: number }
  /** Takes what a `loan` reply lent. The session has sent holds for its `refs` by now. */
  | { type: "accept"; request: number };

/** The comment on each says what the reply's `data` or `value` is. */
export type Question =
  /** `value`, once the task has finished; computes it again if it was lost. */
  | { op: "fetch"; hold: number }
  /** `data`: a `Recipe`, as a loan. */
  | { op: "recipe"; hold: number }
  /** From a `stream` task. `data`: whether the reader wants more; waits while `limits.streamItems` are unread. */
  | { op: "yield"; value: Value }
  /** `value`: the stream's next item, as a loan; none once it is drained and its task has settled. */
  | { op: "next"; hold: number }
  /** Answers the stream's yields with false from now on; a stream that has not started is cancelled. */
  | { op: "stop"; hold: number }
  /** `value`, as a loan; waits until the variable is set. */
  | { op: "variable-get"; name: string }
  | { op: "variable-set"; name: string; value: Value }
  | { op: "variable-delete"; name: string }
  /** Waits while the queue holds `capacity` items. The last capacity named counts. */
  | { op: "queue-put"; name: string; value: Value; capacity?: number }
  /** `value`, as a loan. */
  | { op: "queue-get"; name: string }
  /** `data`: a number. */
  | { op: "queue-size"; name: string }
  /** Answers when the lease is granted. It lasts until the request is aborted or the session ends. */
  | { op: "acquire"; kind: "lock" | "semaphore"; name: string; leases: number }
  | { op: "event-set" | "event-clear" | "event-wait"; name: string }
  | { op: "publish"; name: string; value: Value }
  /** Answers at once. Messages are kept for the subscription until this request is aborted. */
  | { op: "subscribe"; name: string }
  /** `value`, as a loan. */
  | { op: "receive"; subscription: number }
  /** `data`: `WorkerInfo[]`, once there are at least `count`. */
  | { op: "workers"; count?: number }
  /** `data`: worker names. */
  | { op: "who-has"; hold: number }
  /** `data`: `StoryEntry[]`. */
  | { op: "story"; hold: number }
  /** `data`: `GraphNode[]`, these tasks and all that they come from. */
  | { op: "graph"; holds: number[] }
  /** Answers once each value has `copies` copies, or one on every worker. */
  | { op: "replicate"; holds: number[]; copies?: number }
  /** Answers once the workers' values and actors have moved and the workers have left. */
  | { op: "retire"; names: string[] }
  /** Cancels and forgets everything, and gives every worker new threads. */
  | { op: "restart" }
  /** `data`: the spans of recent tasks and transfers. */
  | { op: "trace" }
  /** `data`: the state of the whole cluster. */
  | { op: "status" };

/** What it takes to run a task again. The session may hold each key in it until it accepts the loan. */
export interface Recipe {
  options: TaskOptions;
  program?: Program<string>;
  args?: Input<string>;
  index?: number;
}

/**
 * One task of a graph.
 *
 * ```ts
 * import { afar, visualize } from "@afar/core";
 *
 * const { nodes } = await visualize(afar.submit(Math.sqrt, afar.run(() => 9)));
 * console.log(nodes.filter(({ deps }) => deps.length > 0).length); // 1
 * ```
 */
export interface GraphNode {
  key: string;
  name: string;
  /** `data` is a value that was sent, and that no task made. */
  kind?: TaskKind | "data";
  status: "deferred" | "pending" | "finished" | "error" | "cancelled";
  deps: string[];
}

export interface Reply {
  type: "reply";
  request: number;
  data?: unknown;
  value?: Value;
  /** The session must answer with `accept` or `abort`. */
  loan?: boolean;
  failure?: Failure;
}

export interface Output {
  stream: "stdout" | "stderr" | "display";
  /** For `display`, a `Display` as JSON. */
  text: string;
}

export type ClientEvent =
  /** `value` comes along if it is small, and `size` if it is large. `native` says that this session's own native task made it. */
  | { type: "finished"; hold: number; value?: Value; size?: number; native?: boolean }
  | { type: "failed"; hold: number; failure: Failure; cancelled?: boolean; native?: boolean }
  /** A deferred task has started, or a settled one is being retried. */
  | { type: "pending"; hold: number }
  /** `hold` is the task that the client submitted, even when a descendant printed. It may have been released. */
  | ({ type: "output"; hold: number; key: string; attempt: number } & Output)
  | { type: "progress"; hold: number; fraction: number }
  | { type: "warning"; message: string }
  | Reply
  /** The session is over, and all it had pending fails with this. */
  | { type: "closed"; fault: Fault };

/** A client's way to its scheduler. */
export interface ClientLink {
  readonly session: string;
  readonly dashboardUrl?: string;
  /** Called once, before anything is sent. */
  listen(receive: (events: ClientEvent[]) => void): void;
  /** `isMidTick` says that the client is in a long loop of submits, and will not let its event loop turn yet. */
  send(messages: ClientMessage[], isMidTick?: boolean): void;
  /** Says, once, that the first sandboxed task is on its way, so that a thread can start while its code is read. */
  expectSandbox?(): void;
  /** Says whether the client waits for anything, and so whether the process must stay open. */
  setBusy(busy: boolean): void;
  close(): Promise<void>;
}
