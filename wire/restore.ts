/** What clients and workers tell a scheduler that has restarted, so that it can carry on where the last one stopped. */
import type { ClientMessage } from "./client_messages.ts";
import type { Failure, TaskOptions } from "./tasks.ts";

/** A session's past, as the messages that would lead to its present, and as facts that no message can state. */
export type Replayed =
  | ClientMessage
  /** Makes a hold for a value that the session cannot make again. Without `key`, the key is the hold's own. */
  | { type: "claim"; hold: number; key?: string }
  /** These had finished. */
  | { type: "had-finished"; holds: number[] }
  | { type: "had-failed"; hold: number; failure: Failure }
  /** The session holds this lease. */
  | { type: "had-lease"; request: number; kind: "lock" | "semaphore"; name: string; leases: number };

export interface HeldValue {
  key: string;
  size: number;
  refs?: string[];
}

export interface HeldRun {
  run: number;
  key: string;
  attempt: number;
  owner: string;
  options: TaskOptions;
  state: "queued" | "started" | "waiting";
}

export interface HeldActor {
  actor: number;
  key: string;
  /** The key of the last call that it was given by each caller. None up to that one may run again. */
  lastCalls: string[];
}

/** What a worker holds, runs and hosts. */
export interface Holdings {
  values: HeldValue[];
  runs: HeldRun[];
  actors: HeldActor[];
}

/** All that a worker tells a new scheduler. */
export interface WorkerPast extends Holdings {
  /** The nested sessions of its runs and actors, by run. */
  sessions: Map<number, Replayed[]>;
}
