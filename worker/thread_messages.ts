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
  ceiling?: Ceiling;
  engine?: Engine;
}

/**
 * Jobs of one submission. Cloning an object or an array of bytes costs more than running a tiny task, so `items` lays
 * each job's fields end to end: ticket, slot, run, key, attempt, arguments, dependencies. Small arguments are a length,
 * and follow one another in `blob`.
 */
export interface Batch {
  type: "batch";
  options: TaskOptions;
  owner: string;
  caller: string;
  actor?: number;
  program?: { id: number; shape?: string; stored?: number; bytes: Uint8Array; deps?: number[] };
  items: (number | string | Uint8Array | number[] | undefined)[];
  blob: Uint8Array;
  inputs?: Map<number, Uint8Array>;
}

export const JOB_FIELDS = 7;

export type ThreadOrder =
  | Batch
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
  | ({ type: "output"; run: number } & Output)
  | { type: "progress"; run: number; fraction: number }
  | { type: "relay"; run: number; messages: ClientMessage[] }
  | { type: "actor-lost"; actor: number; reason: string }
  | { type: "frozen"; actor: number; bytes: Uint8Array }
  | { type: "thawed"; actor: number };

/** In order: events, and for a small result four numbers: ticket, start, duration and its length in `blob`. */
export interface Report {
  items: (ThreadEvent | number)[];
  blob: Uint8Array;
}

/** Bytes up to this size travel in a blob. */
export const BLOB_ITEM_BYTES = 4_096;

export function join(pieces: Uint8Array[]): Uint8Array {
  if (pieces.length === 1 && pieces[0].length === pieces[0].buffer.byteLength) return pieces[0];
  let size = 0;
  for (const piece of pieces) size += piece.length;
  const blob = new Uint8Array(size);
  size = 0;
  for (const piece of pieces) {
    blob.set(piece, size);
    size += piece.length;
  }
  return blob;
}
