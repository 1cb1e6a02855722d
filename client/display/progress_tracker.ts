/** Counts, by name, how far some futures and the tasks that they come from have got. */
import type { GraphNode } from "../../wire/client_messages.ts";
import type { Binding } from "../future.ts";
import type { FutureStatus, Hold } from "../hold.ts";
import { graphOf } from "./futures_in.ts";

/** The tasks of one name. */
export interface Row {
  name: string;
  total: number;
  finished: number;
  failed: number;
  cancelled: number;
  /** The sum of the fractions that running tasks have reported. */
  partial: number;
  /** Tasks a second, once there is enough to tell. */
  rate?: number;
  leftMs?: number;
  /** How long they took to settle, once all have. */
  tookMs?: number;
}

interface Task {
  name: string;
  /** For the futures themselves, their holds, which are always up to date. */
  state: { status: FutureStatus; progress?: number };
}

/** Sooner than this, a rate is mostly noise. */
const RATE_AFTER_MS = 300;

export const settledIn = (row: Row): number => row.finished + row.failed + row.cancelled;

/** The tasks of one session's futures. */
export class SessionTasks {
  #bindings: Binding[];
  #own: Task[];
  #upstream = new Map<string, Task>();
  #hasAsked = false;

  constructor(bindings: Binding[]) {
    this.#bindings = bindings;
    // The named results of one block are one task.
    const holds = new Map(bindings.map(({ hold }) => [hold.part?.of ?? hold.id, hold]));
    this.#own = Array.from(holds.values(), (hold) => ({ name: hold.origin.name, state: hold }));
  }

  /** Those that others depend on come first. */
  get tasks(): Task[] {
    return [...this.#upstream.values(), ...this.#own];
  }

  /** Asks the scheduler about the tasks that the futures come from, unless they are all known to have settled. */
  async refresh(): Promise<void> {
    const isOpen = ({ state }: Task) => state.status === "pending" || state.status === "deferred";
    if (this.#hasAsked && !this.#upstream.values().some(isOpen)) return;
    this.#hasAsked = true;
    const [{ session }] = this.#bindings;
    let nodes: GraphNode[];
    try {
      nodes = await graphOf(this.#bindings.filter(({ hold }) => !hold.isReleased));
    } catch {
      // The session is over, and the futures themselves say so.
      return;
    }
    const own = new Set(this.#bindings.map(({ hold }) => session.keyOf(hold)));
    for (const { key, kind, deps } of nodes) if (kind === "pick" && own.has(key)) own.add(deps[0]);
    const holds = new Map<string, Hold>();
    if (nodes.length > own.size) { for (const hold of session.holds.values()) holds.set(session.keyOf(hold), hold); }
    for (const { key, kind, name, status } of nodes.reverse()) {
      if (own.has(key) || kind === "pick" || kind === "data") continue;
      this.#upstream.set(key, { name, state: { status, progress: holds.get(key)?.progress } });
    }
  }
}

/** Turns tasks into rows, and remembers enough to tell rates. */
export class RowCounter {
  #startMs: number;
  #history = new Map<string, { doneAtFirst: number; tookMs?: number }>();

  constructor(startMs: number) {
    this.#startMs = startMs;
  }

  count(tasks: Task[], nowMs: number): Row[] {
    const rows = new Map<string, Row>();
    for (const { name, state: { status, progress = 0 } } of tasks) {
      let row = rows.get(name);
      if (!row) rows.set(name, row = { name, total: 0, finished: 0, failed: 0, cancelled: 0, partial: 0 });
      row.total++;
      if (status === "finished" || status === "cancelled") row[status]++;
      else if (status === "error") row.failed++;
      else row.partial += progress;
    }
    return Array.from(rows.values(), (row) => ({ ...row, ...this.#pace(row, nowMs - this.#startMs) }));
  }

  #pace(row: Row, elapsedMs: number): Pick<Row, "rate" | "leftMs" | "tookMs"> {
    const done = row.finished + row.failed + row.partial;
    const history = this.#history.get(row.name) ?? { doneAtFirst: done };
    this.#history.set(row.name, history);
    const tookMs = history.tookMs = settledIn(row) === row.total ? history.tookMs ?? elapsedMs : undefined;
    const spanMs = tookMs ?? elapsedMs;
    if (spanMs < RATE_AFTER_MS || done <= history.doneAtFirst) return { tookMs };
    const rate = 1000 * (done - history.doneAtFirst) / spanMs;
    return { rate, tookMs, leftMs: 1000 * (row.total - row.cancelled - done) / rate };
  }
}
