/** What a worker and its threads say to each other. A *ticket* names one job's stay on one thread. */
import type { Engine } from "../sandbox/engine.ts";
import type { ClientEvent, ClientMessage, Output } from "../wire/client_messages.ts";
import type { Ceiling, Failure, TaskOptions } from "../wire/tasks.ts";
import type { Value } from "../wire/value.ts";

export type Isolation = "sandbox" | "native";

/** A thread's first message. */
export interface ThreadSetup {
  worker: string;
  board: SharedArrayBuffer;
  /** Deno walks every message of a `node:worker_threads` port, byte by byte through typed arrays. It spares this one. */
  port: MessagePort;
  rings: { orders: SharedArrayBuffer; results: SharedArrayBuffer };
  ceiling?: Ceiling;
  engine?: Engine;
}

/** One job. `inputs` has the bytes of each of `deps`, but for a negative one: that is an earlier job's ticket. */
export interface JobOrder {
  ticket: number;
  slot: number;
  run: number;
  key: string;
  attempt: number;
  /** Its arguments. */
  bytes: Uint8Array | undefined;
  deps: number[] | undefined;
  inputs: Uint8Array[] | undefined;
}

/** What the jobs that follow it have in common, until the next one. */
export interface Heading {
  type: "heading";
  options: TaskOptions;
  owner: string;
  caller: string;
  actor?: number;
  program?: { id: number; shape?: string; stored?: number; bytes: Uint8Array; deps?: number[] };
  /** The program's dependencies. */
  inputs?: Map<number, Uint8Array>;
}

export type ThreadOrder =
  | Heading
  | { type: "jobs"; jobs: JobOrder[] }
  /** The job's slot has been cleared. */
  | { type: "stop"; ticket: number }
  | { type: "relay"; run: number; events: ClientEvent[] }
  | { type: "end-actor" | "freeze"; actor: number }
  | {
    type: "thaw";
    actor: number;
    slot: number;
    ticket: number;
    bytes: Uint8Array;
    owner: string;
    options: TaskOptions;
  }
  /** These large inputs have been freed, and the thread may have this much to collect. */
  | { type: "forget"; ids: number[]; bytes: number };

export type ThreadEvent =
  | { type: "finished"; ticket: number; startMs: number; durationMs: number; value?: Value }
  | { type: "failed"; ticket: number; startMs: number; durationMs: number; failure: Failure }
  | { type: "started" | "waiting"; ticket: number }
  /** The job's turn came, but a result that it names by ticket was not there. It has not been claimed. */
  | { type: "stranded"; ticket: number }
  | ({ type: "output"; run: number } & Output)
  | { type: "progress"; run: number; fraction: number }
  | { type: "relay"; run: number; messages: ClientMessage[] }
  | { type: "actor-lost"; actor: number; reason: string }
  | { type: "frozen"; actor: number; bytes: Uint8Array }
  | { type: "thawed"; actor: number };
