/** Takes runs back from workers that have a backlog while another has an idle thread. */
import { acceptorOf } from "./placement.ts";
import { recall } from "./runs.ts";
import type { State } from "./state.ts";
import type { Batch } from "./task.ts";
import type { Worker } from "./worker.ts";

/** How long a backlog that had nothing to give is left alone, since searching it takes time. */
const SEARCH_PAUSE_MS = 5;

/** Recalls up to half of a backlog, newest first. Gives the time at which more of it may be worth moving. */
function relieve(state: State, worker: Worker): number {
  const backlog = worker.active - worker.recalling - worker.threads;
  if (backlog <= 0) return Infinity;
  if (worker.searchAtMs > state.nowMs) return worker.searchAtMs;
  const takers = new Map<Batch, boolean>();
  const runs = [...worker.runs.values()];
  let wanted = Math.ceil(backlog / 2);
  let nextMs = Infinity;
  for (let i = runs.length - 1; i >= 0 && wanted > 0; i--) {
    const run = runs[i];
    const { batch } = run.task;
    if (run.cost === 0 || run.started || run.recalled || run.task.run !== run) continue;
    if (run.suspect || !takers.has(batch)) {
      takers.set(batch, state.loads.idle(acceptorOf(state, batch, run.suspect)) !== undefined);
    }
    const taken = takers.get(batch);
    if (run.suspect) takers.delete(batch);
    if (!taken) continue;
    if (run.movableAtMs > state.nowMs) nextMs = Math.min(nextMs, run.movableAtMs);
    else {
      recall(state, run);
      wanted--;
    }
  }
  if (wanted > 0) worker.searchAtMs = state.nowMs + SEARCH_PAUSE_MS;
  return nextMs;
}

export function rebalance(state: State): void {
  const { loads } = state;
  if (loads.backlogged.size === 0) return;
  const idle = loads.idleWorkers;
  for (const worker of loads.backlogged) {
    if (state.recalling >= idle) return;
    state.wakeAtMs = Math.min(state.wakeAtMs, relieve(state, worker));
  }
}
