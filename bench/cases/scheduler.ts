import assert from "node:assert/strict";
import { Scheduler } from "../../scheduler/scheduler.ts";
import type { WorkerNews } from "../../wire/worker_messages.ts";
import { format, microsecondsEach, race, range, type Row } from "../measure.ts";

const TASKS = 200_000;

/** Runs pairs of dependent tasks on workers that finish each at once, and gives the time that the scheduler took. */
const simulate = (workers: number) => () => {
  const scheduler = new Scheduler({ workersMayJoin: true });
  for (const n of range(workers)) scheduler.workerJoined({ name: `w${n}`, threads: 2, memory: 1e12, resources: {} }, 0);
  scheduler.clientJoined("client");
  const calls = range(TASKS).map((hold) => hold % 2 ? { hold, deps: [hold - 1] } : { hold });
  const program = { id: 1, value: { bytes: new Uint8Array(8) } };
  const startMs = performance.now();
  scheduler.fromClient("client", [{ type: "submit", options: { kind: "call", name: "tiny" }, program, calls }], 0);
  let finished = 0;
  for (let nowMs = 1; finished < TASKS; nowMs++) {
    assert.ok(nowMs < TASKS, "The scheduler has stalled.");
    const { clients, workers } = scheduler.flush(nowMs);
    finished += clients.get("client")?.filter(({ type }) => type === "finished").length ?? 0;
    for (const [name, orders] of workers) {
      const runs = orders.flatMap((order) => order.type === "assign" ? order.runs : []);
      const news = runs.map(({ run }): WorkerNews => ({
        type: "finished",
        run,
        size: 8,
        thread: 0,
        startMs: nowMs,
        durationMs: 0.01,
      }));
      scheduler.fromWorker(name, news, nowMs);
    }
  }
  return performance.now() - startMs;
};

export default async function (): Promise<Row[]> {
  const times = await race({ "1,000 workers": simulate(1_000), "10 workers": simulate(10) });
  const ratio = times["1,000 workers"] / times["10 workers"];
  return [{
    work: "the scheduler alone, for each task",
    figures: format(times, microsecondsEach(TASKS)),
    ratio,
    target: { atMost: 2 },
  }];
}
