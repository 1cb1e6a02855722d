/** What the server tells the page. */
import type { ClusterStatus } from "../../wire/status.ts";

/** Where the page asks, relative to itself. */
export const UPDATE_ROUTE = "api/dashboard";

/** Recent failures that look the same. */
export interface ErrorGroup {
  /** The name of the tasks. */
  name: string;
  /** The error's class and message. */
  title: string;
  /** Its frames, then its causes. It may be empty. */
  stack: string;
  count: number;
  /** The key, worker and time of the latest. */
  key: string;
  worker?: string;
  time: number;
}

/** A thread of a worker, or with -1 its incoming transfers. */
export type LaneId = [worker: string, thread: number];

/** `lane` and `name` are indices. `note` is a key that the user chose, or the worker that a transfer came from. */
export type SpanRow = [
  lane: number,
  name: number,
  startMs: number,
  durationMs: number,
  bytes: number,
  failed: 0 | 1,
  note?: string,
];

/** Spans, oldest first, with each text that they share given once. */
export interface SpanTable {
  lanes: LaneId[];
  names: string[];
  rows: SpanRow[];
}

/** The present state, and what has happened since the cursor that the page asked with. */
export interface Update {
  /** To ask with next. */
  cursor: string;
  /** Whether the cursor meant nothing to this server, so that all the page has is of an earlier one. */
  isFresh: boolean;
  /** Stands in for the token. It opens the dashboard and nothing else. */
  pass: string;
  nowMs: number;
  status: Omit<ClusterStatus, "errors">;
  /** How many names `status` leaves out. */
  otherNames: number;
  /** Absent if the engine records none. */
  spans?: SpanTable;
  /** Spans that the scheduler forgot before the page asked. */
  missedSpans: number;
  /** Latest first. Absent if they have not changed. */
  errors?: ErrorGroup[];
}
