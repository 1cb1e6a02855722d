/** The latest spans and their lanes, in bounded memory. */
import type { WorkerStatus } from "../../../wire/status.ts";
import type { SpanTable } from "../update.ts";
import { colourOf } from "./colours.ts";

const CAPACITY = 1 << 17;
/** A pause this long separates one burst of work from the next. */
const PAUSE_MS = 5_000;

export const TRANSFERS = -1;

export interface Lane {
  worker: string;
  thread: number;
  /** How many of the spans that are kept lie in it. */
  spans: number;
  /** Where it is drawn. */
  top: number;
  height: number;
  /** A number that stands for the last rectangle drawn in it. */
  lastPainted: number;
}

export interface Span {
  lane: Lane;
  name: string;
  colour: string;
  startMs: number;
  endMs: number;
  bytes: number;
  failed: boolean;
  note: string | undefined;
}

export interface Range {
  startMs: number;
  endMs: number;
}

const collator = new Intl.Collator("en", { numeric: true });

/** Puts a worker's transfers below its threads. */
const rankOf = ({ thread }: Lane) => thread === TRANSFERS ? Number.MAX_SAFE_INTEGER : thread;

export class Timeline {
  /** A ring: once it is full, the oldest is overwritten. */
  readonly spans: Span[] = [];
  /** From top to bottom. */
  lanes: Lane[] = [];
  /** The workers that are in the cluster now. */
  present = new Set<string>();
  /** The spans that there have been, kept or not. */
  total = 0;
  /** What the spans cover, and where the latest burst began. */
  startMs = Infinity;
  burstStartMs = Infinity;
  endMs = -Infinity;
  #added = 0;
  #lanesById = new Map<string, Lane>();

  add({ lanes: ids, names, rows }: SpanTable, missed: number): void {
    const lanes = ids.map(([worker, thread]) => this.#lane(worker, thread));
    const colours = names.map(colourOf);
    for (const [laneAt, nameAt, startMs, durationMs, bytes, failed, note] of rows) {
      const [lane, endMs, at] = [lanes[laneAt], startMs + durationMs, this.#added++ % CAPACITY];
      if (at < this.spans.length) this.spans[at].lane.spans--;
      lane.spans++;
      this.spans[at] = {
        lane,
        name: names[nameAt],
        colour: colours[nameAt],
        startMs,
        endMs,
        bytes,
        failed: !!failed,
        note,
      };
      if (startMs > this.endMs + PAUSE_MS || startMs < this.burstStartMs) this.burstStartMs = startMs;
      this.endMs = Math.max(this.endMs, endMs);
    }
    this.total += rows.length + missed;
    if (rows.length === 0) return;
    this.startMs = this.spans.reduce((least, { startMs }) => Math.min(least, startMs), Infinity);
    this.burstStartMs = Math.max(this.burstStartMs, this.startMs);
  }

  /** Keeps a lane for each thread that is present, and for whatever else still has spans. */
  arrange(workers: WorkerStatus[]): void {
    this.present = new Set(workers.map(({ name }) => name));
    for (const [id, lane] of this.#lanesById) if (lane.spans === 0) this.#lanesById.delete(id);
    for (const { name, threads } of workers) for (let thread = 0; thread < threads; thread++) this.#lane(name, thread);
    this.lanes = [...this.#lanesById.values()].sort((a, b) =>
      a.worker === b.worker
        ? rankOf(a) - rankOf(b)
        : collator.compare(a.worker, b.worker) || (a.worker < b.worker ? -1 : 1)
    );
  }

  labelOf(worker: string): string {
    return this.present.has(worker) ? worker : `${worker} (gone)`;
  }

  /** The span at a height that is nearest to a time, within `slackMs`. Failures come first, then short spans. */
  find(y: number, timeMs: number, slackMs: number): Span | undefined {
    const lane = this.lanes.find(({ top, height }) => y >= top && y < top + height);
    let best: Span | undefined;
    let leastCost = Infinity;
    for (const span of this.spans) {
      if (span.lane !== lane) continue;
      const distanceMs = Math.max(0, span.startMs - timeMs, timeMs - span.endMs);
      if (distanceMs > slackMs) continue;
      const cost = (span.failed ? 0 : 2 * slackMs) + distanceMs + (span.endMs - span.startMs) * 1e-9;
      if (cost < leastCost) [best, leastCost] = [span, cost];
    }
    return best;
  }

  #lane(worker: string, thread: number): Lane {
    const id = `${thread} ${worker}`;
    let lane = this.#lanesById.get(id);
    if (!lane) this.#lanesById.set(id, lane = { worker, thread, spans: 0, top: 0, height: 0, lastPainted: 0 });
    return lane;
  }
}
