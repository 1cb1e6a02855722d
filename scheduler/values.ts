/** Which workers hold which values. */
import { fail, lostOutcome, note, raise, setState, start } from "./graph.ts";
import { orderFree } from "./outbox.ts";
import type { State } from "./state.ts";
import { isRepeatable, noWorkers, type Task } from "./task.ts";
import type { Worker } from "./worker.ts";

const SOURCES = 4;

function account({ batch, size }: Task, worker: Worker, sign: 1 | -1): void {
  if (batch.role === "asset") worker.storedAssets += sign;
  else {
    worker.storedValues += sign;
    worker.storedBytes += sign * size;
  }
}

// A set of no holder or one is shared between tasks, so only larger sets are changed in place.

export function addHolder(task: Task, worker: Worker): void {
  const { holders } = task;
  if (holders.size === 0) task.holders = worker.alone;
  else if (holders.has(worker)) return;
  else if (holders.size === 1) task.holders = new Set([...holders, worker]);
  else (holders as Set<Worker>).add(worker);
  account(task, worker, 1);
}

export function removeHolder(task: Task, worker: Worker): boolean {
  if (!task.holders.has(worker)) return false;
  if (task.holders.size === 1) task.holders = noWorkers;
  else (task.holders as Set<Worker>).delete(worker);
  account(task, worker, -1);
  return true;
}

export function freeCopies(state: State, task: Task): void {
  for (const worker of task.holders) {
    account(task, worker, -1);
    orderFree(state, worker, task.key);
  }
  task.holders = noWorkers;
}

/** A few holders to fetch from, the least loaded first. */
export function sourcesOf({ holders }: Task): string[] {
  const some: Worker[] = [];
  for (const worker of holders) if (some.push(worker) === SOURCES) break;
  return some.sort((a, b) => a.load / a.capacity - b.load / b.capacity).map((worker) => worker.name);
}

/** Frees a copy that the scheduler did not ask for, or no longer wants. */
export function discard(state: State, worker: Worker, key: string): void {
  const task = state.tasks.get(key);
  if (task?.holders.has(worker)) return;
  if (task?.run?.worker === worker) worker.strays.add(key);
  else orderFree(state, worker, key);
}

/** Deals with those of the tasks whose last copy has gone. They are computed again only once something waits for them. */
export function valueLost(state: State, tasks: Task[], from: Worker): void {
  const lost = tasks.filter((task) =>
    task.state === "finished" && task.holders.size === 0 && task.batch.role !== "asset"
  );
  // All are marked before any is started, so that none is taken for an input that is at hand.
  const awaited = new Set<Task>();
  for (const task of lost) {
    setState(state, task, "released");
    note(state, task, "lost", from.name);
    if (state.fetches.has(task) || state.spreads.has(task)) awaited.add(task);
    for (const dependent of task.dependents ?? []) {
      if (dependent.state === "ready") setState(state, dependent, "waiting");
      if (dependent.state !== "waiting") continue;
      dependent.missing++;
      awaited.add(task);
    }
  }
  for (const task of lost) {
    if (isRepeatable(task)) continue;
    (awaited.has(task) ? raise : fail)(state, task, lostOutcome(task));
  }
  for (const task of awaited) start(state, task);
}

/** Workers turned out not to have a value. */
export function copiesMissing(state: State, task: Task, workers: Worker[]): void {
  const wrong = workers.filter((worker) => removeHolder(task, worker));
  // One that could not be reached may still have it.
  for (const worker of wrong) orderFree(state, worker, task.key);
  if (wrong.length > 0) valueLost(state, [task], wrong[0]);
}
