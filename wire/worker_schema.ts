/** Checks what crosses a worker's link, either way. */
import * as v from "valibot";
import { count, finite, name, optionsSchema } from "./client_schema.ts";
import type { FromWorker, ToWorker } from "./link_messages.ts";
import {
  anyNumber,
  byType,
  clientEvent,
  clientMessage,
  counts,
  failure,
  fault,
  flag,
  keys,
  output,
  remarks,
  value,
} from "./link_schema.ts";
import type { WorkerOffer } from "./tasks.ts";

const { array, object, optional, pipe, string } = v;

const grants = optional(v.union([v.literal(true), keys]));

/** A worker on a link always has a ceiling. */
export const workerOffer = object({
  name: pipe(name, v.minLength(1)),
  threads: pipe(count, v.minValue(1)),
  memory: count,
  resources: v.record(name, pipe(finite, v.minValue(0))),
  ceiling: object({ read: grants, write: grants, net: grants, env: grants, native: flag }),
}) as v.GenericSchema<unknown, WorkerOffer>;

const run = count;
const key = string();
const refs = optional(keys);
const span = { thread: anyNumber, startMs: anyNumber, durationMs: anyNumber };
const maybeSpan = { thread: optional(anyNumber), startMs: optional(anyNumber), durationMs: optional(anyNumber) };

export const fromWorker: v.GenericSchema<unknown, FromWorker> = byType({
  ...remarks,
  "finished": { run, size: count, refs, value: optional(value), ...span },
  "failed": { run, failure, crashed: flag, ...maybeSpan },
  "returned": { run, started: flag },
  "started": { run },
  "waiting": { run },
  "output": { run, ...output },
  "progress": { run, fraction: anyNumber },
  "relay": { run, messages: array(clientMessage) },
  "stored": { key, size: count, from: optional(name), ...maybeSpan },
  "not-stored": { key, fault },
  "missing": { key, workers: keys },
  "value": { request: count, value: optional(value) },
  "actor-lost": { actor: run, reason: string() },
  "thawed": { actor: run },
  "memory": { spilledBytes: count, paused: v.boolean() },
  "restarted": {},
  "holdings": {
    values: array(object({ key, size: count, refs })),
    runs: array(object({
      run,
      key,
      attempt: count,
      owner: name,
      options: optionsSchema,
      state: v.picklist(["queued", "started", "waiting"]),
    })),
    actors: array(object({ actor: run, key, lastCalls: keys })),
  },
  "listening": { url: pipe(name, v.regex(/^https?:\/\//), v.url()) },
  "value-kept": { request: count, key, version: count, size: count, refs },
  "leftovers": { request: count, found: keys },
  "drain": {},
});

const input = { value: optional(value), stored: optional(key), deps: optional(keys) };
const sources = array(v.tuple([key, keys]));

export const toWorker: v.GenericSchema<unknown, ToWorker> = byType({
  "assign": {
    options: optionsSchema,
    owner: name,
    caller: name,
    program: optional(object({ id: count, shape: optional(name), ...input })),
    actor: optional(run),
    runs: array(object({ run, key, attempt: count, index: optional(count), after: optional(run), ...input })),
    sources: optional(sources),
    suspect: flag,
  },
  "cancel": { runs: counts },
  "recall": { runs: counts },
  "store": { key, value },
  "copy": { sources },
  "free": { keys },
  "read": { request: count, key },
  "relay": { run, events: array(clientEvent) },
  "end-actor": { actor: run },
  "freeze": { actor: run, key },
  "thaw": { actor: run, key, sources, owner: name, options: optionsSchema },
  "restart": {},
  "close": {},
  "peer": { name, url: optional(name) },
  "send-piece": { request: count, key, from: count },
  "list-leftovers": { request: count },
  "not-drained": { message: string() },
});

/** What a worker asks a peer for, directly or through the server. */
export interface PieceRequest {
  worker: string;
  key: string;
  from: number;
}

export const pieceRequest: v.GenericSchema<unknown, PieceRequest> = object({ worker: name, key, from: count });
