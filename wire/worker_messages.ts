/**
 * What the scheduler and a worker say to each other. Messages are plain data and travel in ordered batches.
 *
 * A *run* is one attempt at one task. The scheduler numbers runs and never reuses a number, so late news of an attempt
 * that it gave up is harmless. A worker ends each run with exactly one of `finished`, `failed` or `returned`.
 */
import type { ClientEvent, ClientMessage, Output } from "./client_messages.ts";
import type { Fault } from "./errors.ts";
import type { Failure, Input, Program, TaskOptions } from "./tasks.ts";
import type { Value } from "./value.ts";

/** One attempt. Its input is the argument list, if it has one. */
export interface Run extends Input<string> {
  run: number;
  key: string;
  /** Counts from 1. */
  attempt: number;
  /** For `pick`. */
  index?: number;
  /**
   * A run on the same worker that makes one of its inputs. It waits for that run to end, and is then `returned` unless
   * all its inputs are in the store and none has `refs`, which the scheduler has yet to vet.
   */
  after?: number;
}

/** Which workers hold each key that the receiver is not known to hold, best first. */
export type Sources = [key: string, workers: string[]][];

export interface Assign {
  type: "assign";
  options: TaskOptions;
  /** The session of the client that all this work is for. Sandboxes are scrubbed between owners. */
  owner: string;
  /** The session that submitted it: the owner, or a task. One caller's calls to an actor run in order. */
  caller: string;
  program?: Program<string>;
  /** For `method` and `field`: the run that made the actor. */
  actor?: number;
  runs: Run[];
  sources?: Sources;
  /** The runs were on a worker that died. Each must say `started`, and have that delivered, before it runs. */
  suspect?: boolean;
}

export type WorkerOrder =
  | Assign
  /** Stops runs, queued or running. Each ends as `returned`, unless it ended first. */
  | { type: "cancel"; runs: number[] }
  /** Asks for runs back. Those that have not started end as `returned`; the others carry on. */
  | { type: "recall"; runs: number[] }
  /** Answered by `stored` or `not-stored`. */
  | { type: "store"; key: string; value: Value }
  /** Copies values from peers. Each is answered by `stored`, `missing` or `not-stored`. */
  | { type: "copy"; sources: Sources }
  | { type: "free"; keys: string[] }
  /** Answered by `value`. */
  | { type: "read"; request: number; key: string }
  /** For the nested session of a run or actor. */
  | { type: "relay"; run: number; events: ClientEvent[] }
  | { type: "end-actor"; actor: number }
  /** Once the actor is at rest, stores its snapshot as `key` and drops it. Answered by `stored` or `actor-lost`. */
  | { type: "freeze"; actor: number; key: string }
  /** Wakes an actor from its snapshot, under the same number. Answered by `thawed` or `actor-lost`. */
  | { type: "thaw"; actor: number; key: string; sources: Sources; owner: string; options: TaskOptions }
  /** Drops every value, run and actor without a word, replaces the threads, and answers `restarted`. */
  | { type: "restart" }
  /** The worker has been drained. */
  | { type: "close" };

/** When and where a run ran. */
export interface Span {
  thread: number;
  startMs: number;
  durationMs: number;
}

/** The result is in the store under the run's key; an actor's has none, and its `size` is 0. */
export interface Finished extends Span {
  type: "finished";
  run: number;
  size: number;
  refs?: string[];
  /** The result, if it is small. */
  value?: Value;
}

export type WorkerNews =
  | Finished
  /** `crashed`: it took its thread down, which counts against `limits.crashes` and not against `retries`. */
  | ({ type: "failed"; run: number; failure: Failure; crashed?: boolean } & Partial<Span>)
  /** The run ended with no result and no blame: cancelled, recalled, short of an input, or its thread died under it. */
  | { type: "returned"; run: number; started?: boolean }
  /** Sent for suspects, and for any run that has been going a while. */
  | { type: "started"; run: number }
  /** The run waits for a timer, a request or other tasks, and holds no thread. Sent once. */
  | { type: "waiting"; run: number }
  | ({ type: "output"; run: number } & Output)
  | { type: "progress"; run: number; fraction: number }
  /** From the nested session of a run or actor. That session opens with its first message and closes with the run. */
  | { type: "relay"; run: number; messages: ClientMessage[] }
  /** The worker now holds this too, for any reason but a finished run. */
  | { type: "stored"; key: string; size: number; from?: string; startMs?: number; durationMs?: number }
  | { type: "not-stored"; key: string; fault: Fault }
  /** These workers could not supply the value. Runs that needed it follow as `returned`. */
  | { type: "missing"; key: string; workers: string[] }
  /** `value` is absent if the worker does not hold it. */
  | { type: "value"; request: number; value?: Value }
  /** The actor's calls on this worker follow as `failed`. */
  | { type: "actor-lost"; actor: number; reason: string }
  | { type: "thawed"; actor: number }
  /** Sent when either changes. A paused worker is given no new runs. */
  | { type: "memory"; spilledBytes: number; paused: boolean }
  | { type: "restarted" };

/** A worker's way to its scheduler and its peers. */
export interface WorkerLink {
  send(news: WorkerNews[]): void;
  /** Resolves once all that was sent has reached the scheduler. */
  delivered(): Promise<void>;
  /** Gets a value from another worker; undefined if that worker is gone or does not have it. */
  fetch(worker: string, key: string): Promise<Value | undefined>;
}
