/** Turns the scheduler's spans into the Trace Event Format, which Perfetto and Chrome open. */
import type { TraceSpan } from "../wire/status.ts";

/**
 * One event of a trace: with `ph: "X"` a run or a transfer, and with `ph: "M"` the name of a worker or a lane.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * const { traceEvents } = await afar.cluster.trace();
 * for (const { ph, name, dur } of traceEvents) if (ph === "X") console.log(name, dur);
 * ```
 */
export interface TraceEvent {
  ph: "X" | "M";
  name: string;
  /** `task`, `transfer`, or either followed by `,failed`. */
  cat?: string;
  /** Stands for a worker. */
  pid: number;
  /** Stands for a lane of that worker. */
  tid: number;
  /** Microseconds since the first event. */
  ts?: number;
  /** Microseconds. */
  dur?: number;
  args: Record<string, string | number | boolean | undefined>;
}

/**
 * Recent runs and transfers. As JSON, it opens in Perfetto.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * await afar.get(() => 1);
 * console.log(JSON.stringify(await afar.cluster.trace()));
 * ```
 */
export interface Trace {
  traceEvents: TraceEvent[];
  displayTimeUnit: "ms";
}

export function traceOf(given: TraceSpan[]): Trace {
  const spans = given.toSorted((a, b) => a.startMs - b.startMs);
  const microseconds = (ms: number) => Math.round(1000 * (ms - spans[0].startMs));
  const traceEvents: TraceEvent[] = [];
  let pid = 0;
  let lastTid = 0;
  for (const [worker, own] of Map.groupBy(spans, ({ worker }) => worker)) {
    traceEvents.push({ ph: "M", name: "process_name", pid: ++pid, tid: 0, args: { name: worker } });
    for (const [thread, runs] of [...Map.groupBy(own, ({ thread }) => thread)].sort(([a], [b]) => a - b)) {
      // Tasks that wait share a thread, and viewers drop events that overlap in one lane.
      const lanes: { tid: number; end: number }[] = [];
      for (const { kind, name, key, startMs, durationMs, bytes, failed, from } of runs) {
        const [ts, end] = [microseconds(startMs), microseconds(startMs + durationMs)];
        let lane = lanes.find((lane) => lane.end <= ts);
        if (!lane) {
          lanes.push(lane = { tid: ++lastTid, end });
          const title = (thread < 0 ? "transfers" : `thread ${thread}`) +
            (lanes.length > 1 ? ` (${lanes.length})` : "");
          traceEvents.push({ ph: "M", name: "thread_name", pid, tid: lane.tid, args: { name: title } });
        }
        lane.end = end;
        const args = { key, bytes, failed, ...from !== undefined && { from } };
        const cat = failed ? `${kind},failed` : kind;
        traceEvents.push({ ph: "X", name, cat, pid, tid: lane.tid, ts, dur: end - ts, args });
      }
    }
  }
  return { traceEvents, displayTimeUnit: "ms" };
}
