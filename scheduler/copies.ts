/** Spreads values from worker to worker, for `broadcast`, `replicate` and retiring. */
import type { Fault } from "../wire/errors.ts";
import type { Failure } from "../wire/tasks.ts";
import { eligibleFor } from "./eligibility.ts";
import { start } from "./graph.ts";
import { order } from "./outbox.ts";
import type { State } from "./state.ts";
import { isActor, isNeeded, type Task } from "./task.ts";
import type { Worker } from "./worker.ts";

/** How many copies one holder sends at a time. Each new holder sends too, so a broadcast takes logarithmic time. */
const SENDS_PER_HOLDER = 2;

interface Goal {
  copies: number;
  done(failure?: Failure): void;
}

/** The copying of one value. */
export interface Spread {
  goals: Goal[];
  /** The holder that each receiver is copying from. */
  inFlight: Map<Worker, Worker>;
  /** Workers that could not store it, and the last one's reason. */
  refused: Set<Worker>;
  fault: Fault | undefined;
}

/**
 * Calls `done` once a value is on `copies` workers that are staying, or on all of them; or once nothing needs it; or
 * with the reason why it cannot be.
 */
export function spread(state: State, task: Task, copies: number, done: Goal["done"]): void {
  const entry: Spread = state.spreads.get(task) ??
    { goals: [], inFlight: new Map(), refused: new Set(), fault: undefined };
  entry.goals.push({ copies, done });
  state.spreads.set(task, entry);
  state.dueSpreads.add(task);
}

/** A worker has answered a `copy`, one way or another. */
export function copyEnded(state: State, task: Task, worker: Worker, fault?: Fault): void {
  const entry = state.spreads.get(task);
  if (!entry) return;
  state.dueSpreads.add(task);
  if (!entry.inFlight.delete(worker) || !fault) return;
  entry.refused.add(worker);
  entry.fault = fault;
}

function sendCopies(state: State, task: Task, { inFlight }: Spread, receivers: Worker[]): void {
  const sending = new Map<Worker, number>();
  for (const source of inFlight.values()) sending.set(source, (sending.get(source) ?? 0) + 1);
  for (const source of task.holders) {
    for (let sends = sending.get(source) ?? 0; sends < SENDS_PER_HOLDER; sends++) {
      const receiver = receivers.pop();
      if (!receiver) return;
      inFlight.set(receiver, source);
      const last = receiver.orders.at(-1);
      if (last?.type === "copy") last.sources.push([task.key, [source.name]]);
      else order(state, receiver, { type: "copy", sources: [[task.key, [source.name]]] });
    }
  }
}

/** Sends what copies it can. `planned` has the bytes sent to each worker in this round, which evens them out. */
function advance(state: State, task: Task, entry: Spread, planned: Map<Worker, number>): void {
  const reach = (reached: (goal: Goal) => boolean, failure?: Failure) => {
    const goals = entry.goals.filter(reached);
    entry.goals = entry.goals.filter((goal) => !goals.includes(goal));
    if (entry.goals.length === 0) state.spreads.delete(task);
    for (const goal of goals) goal.done(failure);
  };
  if (isNeeded(task)) start(state, task);
  if (task.outcome || !isNeeded(task) || isActor(task) || task.batch.role === "asset") {
    return reach(() => true, task.outcome?.failure);
  }
  if (task.state !== "finished") return;

  for (const receiver of entry.inFlight.keys()) if (receiver.gone) entry.inFlight.delete(receiver);
  const broadcasting = state.uploads.has(task);
  const workers = broadcasting ? [...eligibleFor(state, task.batch)] : [...state.workers.values()];
  const lacking = workers.filter((worker) => !worker.retiring && !task.holders.has(worker));
  const held = [...task.holders].filter((worker) => !worker.retiring).length;
  reach((goal) => held >= goal.copies || lacking.length === 0);
  if (entry.goals.length === 0) return;

  const candidates = lacking.filter((worker) => !entry.refused.has(worker) && !entry.inFlight.has(worker));
  if (candidates.length === 0 && entry.inFlight.size === 0) return reach(() => true, { fault: entry.fault });
  const wanted = entry.goals.reduce((most, goal) => Math.max(most, goal.copies), 0) - held - entry.inFlight.size;
  const burden = (worker: Worker) =>
    Number(worker.paused) + worker.fullness + (planned.get(worker) ?? 0) / Math.max(1, worker.offer.memory);
  const receivers = candidates.filter((worker) => worker.restarts === 0)
    .sort((a, b) => burden(a) - burden(b)).slice(0, Math.max(0, wanted));
  for (const receiver of receivers) planned.set(receiver, (planned.get(receiver) ?? 0) + task.size);
  sendCopies(state, task, entry, receivers.reverse());
}

export function advanceSpreads(state: State): void {
  const planned = new Map<Worker, number>();
  for (const task of state.dueSpreads) {
    state.dueSpreads.delete(task);
    const entry = state.spreads.get(task);
    if (entry) advance(state, task, entry, planned);
  }
}
