/** The figures along the top. */
import { formatSize } from "../../../wire/units.ts";
import type { Update } from "../update.ts";
import { byId, setText } from "./dom.ts";
import { dotted, formatCount, plural } from "./format.ts";
import { inMemory } from "./workers.ts";

const HISTORY_MS = 60_000;
const RATE_MS = 2_000;

interface Sample {
  timeMs: number;
  running: number;
  waiting: number;
  ended: number;
  rate: number;
  heldBytes: number;
}

let samples: Sample[] = [];

function showFigure(id: string, value: string, note: string): void {
  setText(byId(id).querySelector("strong")!, value);
  setText(byId(id).querySelector("small")!, note);
}

function showTrend(id: string, field: keyof Sample): void {
  const [{ timeMs: firstMs }, { timeMs: lastMs }] = [samples[0], samples.at(-1)!];
  const peak = Math.max(1, ...samples.map((sample) => sample[field]));
  const points = samples.map((sample) =>
    `${100 * (sample.timeMs - firstMs) / Math.max(1, lastMs - firstMs)},${20 - 19 * sample[field] / peak}`
  );
  byId(id).querySelector("polygon")!.setAttribute("points", `-5,25 -5,20 ${points.join(" ")} 105,20 105,25`);
}

export function showSummary({ status, nowMs, isFresh }: Update): void {
  const { tasks, workers } = status;
  const total = (field: "threads" | "busyThreads" | "spilledBytes") =>
    workers.reduce((sum, worker) => sum + worker[field], 0);
  const heldBytes = workers.reduce((sum, worker) => sum + inMemory(worker), 0);
  const waiting = tasks.waiting + tasks.ready;
  const ended = tasks.finished + tasks.failed;
  samples = isFresh ? [] : samples.filter(({ timeMs }) => timeMs > nowMs - HISTORY_MS && timeMs < nowMs);
  const earlier = samples.findLast(({ timeMs }) => timeMs <= nowMs - RATE_MS) ?? samples[0];
  const rate = earlier ? 1e3 * Math.max(0, ended - earlier.ended) / (nowMs - earlier.timeMs) : 0;
  samples.push({ timeMs: nowMs, running: total("busyThreads"), waiting, ended, rate, heldBytes });

  const threads = `${formatCount(total("busyThreads"))} of ${plural(total("threads"), "thread")} busy`;
  showFigure("running", formatCount(tasks.running), threads);
  showFigure("waiting", formatCount(waiting), `${formatCount(tasks.ready)} ready to run`);
  showFigure(
    "finished",
    formatCount(tasks.finished),
    `${rate > 0 && rate < 10 ? rate.toFixed(1) : formatCount(rate)} a second`,
  );
  showFigure("failed", formatCount(tasks.failed), `${formatCount(tasks.cancelled)} cancelled`);
  showFigure("stored", formatSize(heldBytes), `${formatSize(total("spilledBytes"))} spilled`);
  showFigure("moved", formatSize(status.transferredBytes), "between workers");
  byId("failed").classList.toggle("is-bad", tasks.failed > 0);
  showTrend("running", "running");
  showTrend("waiting", "waiting");
  showTrend("finished", "rate");
  showTrend("stored", "heldBytes");
  const actors = status.actors > 0 && plural(status.actors, "actor");
  setText(byId("members"), dotted(plural(workers.length, "worker"), plural(status.clients, "client"), actors));
}
