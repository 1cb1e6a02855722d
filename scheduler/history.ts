/** What has happened lately, in bounded memory. */
import { thresholds } from "../wire/limits.ts";
import type { NameStatus, RecentError, SpanPage, TaskCounts, TraceSpan } from "../wire/status.ts";
import type { Failure, StoryEntry } from "../wire/tasks.ts";
import type { Span } from "../wire/worker_messages.ts";
import type { Task, TaskState } from "./task.ts";

const STORY_ENTRIES = 1 << 15;
const SPANS = 1 << 15;
const ERRORS = 50;
/** Past this many names, those with nothing unfinished are dropped. */
const NAMES = 500;

/** The last `capacity` records. It hands old ones out to be overwritten, so that a full ring allocates nothing. */
class Ring<T> {
  /** How many records were ever added. */
  count = 0;
  readonly #records: T[] = [];

  constructor(readonly capacity: number, readonly blank: () => T) {}

  next(): T {
    return this.#records[this.count++ % this.capacity] ??= this.blank();
  }

  since(cursor: number): T[] {
    const first = Math.max(0, this.count - this.capacity, cursor <= this.count ? Math.floor(cursor) : 0);
    return Array.from({ length: this.count - first }, (_, i) => this.#records[(first + i) % this.capacity]);
  }
}

/** The counts of one task name. */
export class Tally implements NameStatus {
  deferred = 0;
  waiting = 0;
  ready = 0;
  running = 0;
  finished = 0;
  failed = 0;
  cancelled = 0;
  durationMs = 0;

  constructor(readonly name: string) {}
}

const countNames = ["deferred", "waiting", "ready", "running", "finished", "failed", "cancelled"] as const;

/** Changes the count of a state, if it is one of those counted. */
export function count(tally: Tally, state: TaskState, change: number): void {
  if (state === "ready") tally.ready += change;
  else if (state === "running") tally.running += change;
  else if (state === "waiting") tally.waiting += change;
  else if (state === "deferred") tally.deferred += change;
}

const unfinishedIn = (tally: Tally): number => tally.deferred + tally.waiting + tally.ready + tally.running;

function withoutAbsent<T extends object>(record: T): T {
  return Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined)) as T;
}

export class History {
  transferredBytes = 0;
  readonly #story = new Ring<StoryEntry>(STORY_ENTRIES, () => ({
    key: "",
    time: NaN,
    event: "",
    worker: undefined,
    detail: undefined,
  }));
  readonly #spans = new Ring<TraceSpan>(SPANS, () => ({
    kind: "task",
    key: "",
    name: "",
    worker: "",
    thread: 0,
    startMs: NaN,
    durationMs: NaN,
    bytes: 0,
    failed: false,
    from: undefined,
  }));
  readonly #errors: RecentError[] = [];
  readonly #tallies = new Map<string, Tally>();
  /** What the dropped tallies had counted, so that totals never fall. */
  readonly #dropped = new Tally("");
  #pruneAt = NAMES;

  note(key: string, time: number, event: string, worker?: string, detail?: string): void {
    const entry = this.#story.next();
    entry.key = key;
    entry.time = time;
    entry.event = event;
    entry.worker = worker;
    entry.detail = detail;
  }

  story(key: string): StoryEntry[] {
    return this.#story.since(0).filter((entry) => entry.key === key).map(withoutAbsent);
  }

  /** Records a run, or with `from` a transfer. */
  span(task: Task, worker: string, when: Span, bytes: number, failed: boolean, from?: string): void {
    const span = this.#spans.next();
    span.kind = from === undefined ? "task" : "transfer";
    span.key = task.key;
    span.name = task.batch.options.name;
    span.worker = worker;
    span.thread = when.thread;
    span.startMs = when.startMs;
    span.durationMs = when.durationMs;
    span.bytes = bytes;
    span.failed = failed;
    span.from = from;
    if (from === undefined) task.batch.tally.durationMs += when.durationMs;
    else this.transferredBytes += bytes;
  }

  spans(cursor: number): SpanPage {
    const spans = this.#spans.since(cursor).map(({ from, ...span }) => from === undefined ? span : { ...span, from });
    return { spans, cursor: this.#spans.count };
  }

  error(task: Task, time: number, failure: Failure, worker: string | undefined): void {
    if ((failure.thrown?.bytes.length ?? 0) > thresholds.largeBytes) {
      failure = { fault: { name: "Error", message: "The task threw a value too large to show here." } };
    }
    this.#errors.push(withoutAbsent({ key: task.key, name: task.batch.options.name, time, worker, failure }));
    if (this.#errors.length > ERRORS) this.#errors.shift();
  }

  errors(): RecentError[] {
    return [...this.#errors];
  }

  /** The tally of a name. One that was fetched earlier may have been dropped if it had nothing unfinished. */
  tally(name: string): Tally {
    let tally = this.#tallies.get(name);
    if (tally) return tally;
    if (this.#tallies.size >= this.#pruneAt) this.#prune();
    this.#tallies.set(name, tally = new Tally(name));
    return tally;
  }

  names(): NameStatus[] {
    return [...this.#tallies.values()].map((tally) => ({ ...tally }));
  }

  totals(): TaskCounts {
    const totals = { deferred: 0, waiting: 0, ready: 0, running: 0, finished: 0, failed: 0, cancelled: 0 };
    for (const tally of [this.#dropped, ...this.#tallies.values()]) {
      for (const name of countNames) totals[name] += tally[name];
    }
    return totals;
  }

  #prune(): void {
    for (const tally of this.#tallies.values()) {
      if (this.#tallies.size <= NAMES / 2) break;
      if (unfinishedIn(tally) > 0) continue;
      this.#tallies.delete(tally.name);
      for (const name of countNames) this.#dropped[name] += tally[name];
    }
    this.#pruneAt = Math.max(NAMES, 2 * this.#tallies.size);
  }
}
