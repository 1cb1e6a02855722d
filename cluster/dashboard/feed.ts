import type { NameStatus, TraceSpan } from "../../wire/status.ts";
import type { Engine } from "../engine.ts";
import { newSecret } from "../net/secrets.ts";
import { clipName } from "./clip.ts";
import { RecentErrors } from "./recent_errors.ts";
import type { LaneId, SpanRow, SpanTable, Update } from "./update.ts";

/** What the dashboard reads. Without `spans` it has no task stream. */
export type DashboardSource = Pick<Engine, "status" | "spans">;

const NAMES = 40;

const toMicroseconds = (ms: number): number => Math.round(ms * 1e3) / 1e3;

function tableOf(spans: TraceSpan[]): SpanTable {
  const lanes: LaneId[] = [];
  const lanesByWorker = new Map<string, Map<number, number>>();
  const names = new Map<string, number>();
  const rows = spans.map(({ worker, thread, name, key, from, startMs, durationMs, bytes, failed }) => {
    let threads = lanesByWorker.get(worker);
    if (!threads) lanesByWorker.set(worker, threads = new Map());
    if (!threads.has(thread)) threads.set(thread, lanes.push([worker, thread]) - 1);
    if (!names.has(name)) names.set(name, names.size);
    const [start, duration] = [toMicroseconds(startMs), toMicroseconds(durationMs)];
    const row: SpanRow = [threads.get(thread)!, names.get(name)!, start, duration, bytes, failed ? 1 : 0];
    const note = from ?? (key.startsWith("@") ? undefined : key);
    if (note !== undefined) row.push(clipName(note));
    return row;
  });
  return { lanes, names: [...names.keys()].map(clipName), rows };
}

/** The names most worth a row, in the order of their first use: those with work to do, then the newest. */
function chooseNames(names: NameStatus[]): NameStatus[] {
  const urgency = ({ running, ready, waiting }: NameStatus) => running > 0 ? 2 : ready + waiting > 0 ? 1 : 0;
  const chosen = new Set(names.toReversed().sort((a, b) => urgency(b) - urgency(a)).slice(0, NAMES));
  return names.filter((counts) => chosen.has(counts)).map((counts) => ({ ...counts, name: clipName(counts.name) }));
}

const hasTasks = ({ deferred, waiting, ready, running, finished, failed, cancelled }: NameStatus): boolean =>
  deferred + waiting + ready + running + finished + failed + cancelled > 0;

/** Answers pages. It keeps nothing for each: a page's cursor says what that page has. */
export class Feed {
  #source: DashboardSource;
  #epoch = newSecret().slice(0, 12);
  #errors = new RecentErrors();

  constructor(source: DashboardSource) {
    this.#source = source;
  }

  async since(cursor: string): Promise<Omit<Update, "pass">> {
    const [, epoch, spanCount, errorsVersion] = cursor.match(/^(\w+)\.(\d{1,15})\.(\d{1,15})$/) ?? [];
    const isFresh = epoch !== this.#epoch;
    const from = isFresh ? 0 : Number(spanCount);
    const [{ errors, ...status }, page] = await Promise.all([this.#source.status(), this.#source.spans?.(from)]);
    this.#errors.update(errors);
    const { version, groups } = this.#errors;
    const allNames = status.names.filter(hasTasks);
    const names = chooseNames(allNames);
    return {
      cursor: `${this.#epoch}.${page?.cursor ?? 0}.${version}`,
      isFresh,
      nowMs: Date.now(),
      status: { ...status, names },
      otherNames: allNames.length - names.length,
      spans: page && tableOf(page.spans),
      missedSpans: page ? Math.max(0, page.cursor - from - page.spans.length) : 0,
      errors: isFresh || Number(errorsVersion) !== version ? groups : undefined,
    };
  }
}
