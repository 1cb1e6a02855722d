/** Drains workers: their backlogs, actors and values go elsewhere, and then they are closed. */
import type { Failure } from "../wire/tasks.ts";
import type { Request } from "./coordination/requests.ts";
import { spread } from "./copies.ts";
import { removeWorker, workersChanged } from "./membership.ts";
import { advanceMove } from "./moving.ts";
import { order } from "./outbox.ts";
import { recall } from "./runs.ts";
import type { State } from "./state.ts";
import type { Worker } from "./worker.ts";

/** One request to retire workers. It goes on even if the request is aborted. */
export interface Retirement {
  request: Request;
  workers: Worker[];
  /** Values that are being copied away. */
  copying: number;
  failure: Failure | undefined;
}

const holdsAnything = (worker: Worker): boolean =>
  !worker.gone && worker.storedValues + worker.incomingBytes + worker.runs.size + worker.actors.size > 0;

function refusalToRetire(state: State, workers: Worker[]): Failure | undefined {
  const last = workers.find(holdsAnything);
  if (!last) return undefined;
  for (const worker of state.workers.values()) if (!worker.retiring && !workers.includes(worker)) return undefined;
  const message =
    `Cannot retire '${last.name}' as no other worker would be left to take its values, tasks and actors. ` +
    "Add a worker first, or release them.";
  return { fault: { name: "ClusterError", message } };
}

export function retire(state: State, request: Request, names: string[]): void {
  const unknown = names.find((name) => !state.workers.has(name));
  if (unknown !== undefined) {
    const known = [...state.workers.keys()].slice(0, 20).join(", ") || "none";
    return request.refuse("ClusterError", `Cannot retire '${unknown}' as no worker has that name. Workers: ${known}.`);
  }
  const workers = [...new Set(names)].map((name) => state.workers.get(name)!);
  const refusal = refusalToRetire(state, workers);
  if (refusal) return request.fail(refusal);
  state.retirements.add({ request, workers, copying: 0, failure: undefined });
  for (const worker of workers) {
    worker.retiring = true;
    for (const run of worker.runs.values()) if (run.cost > 0 && !run.started && !run.recalled) recall(state, run);
  }
  workersChanged(state, workers);
}

function callOff(state: State, retirement: Retirement, failure: Failure): void {
  state.retirements.delete(retirement);
  retirement.request.fail(failure);
  const staying = retirement.workers.filter((worker) =>
    ![...state.retirements].some((other) => other.workers.includes(worker))
  );
  for (const worker of staying) worker.retiring = false;
  workersChanged(state, staying);
}

/** Copies away the values that only retiring workers hold. Gives whether there were any. */
function rescueValues(state: State, retirement: Retirement, worker: Worker): boolean {
  if (worker.storedValues === 0) return false;
  for (const task of state.tasks.values()) {
    if (!task.holders.has(worker) || task.batch.role === "asset") continue;
    if ([...task.holders].some((holder) => !holder.retiring)) continue;
    retirement.copying++;
    spread(state, task, 1, (failure) => {
      retirement.copying--;
      if (failure && task.state === "finished") retirement.failure = failure;
    });
  }
  return retirement.copying > 0;
}

const isStoring = (state: State, worker: Worker): boolean =>
  [...state.uploads.values()].some((upload) => upload.worker === worker);

function advance(state: State, retirement: Retirement): void {
  const failure = retirement.failure ?? refusalToRetire(state, retirement.workers);
  if (failure) return callOff(state, retirement, failure);
  for (const worker of retirement.workers) {
    if (worker.gone) continue;
    for (const actor of [...worker.actors.values()]) if (actor.worker === worker) advanceMove(state, actor);
    if (worker.runs.size + worker.actors.size + retirement.copying > 0 || isStoring(state, worker)) continue;
    if (rescueValues(state, retirement, worker)) continue;
    order(state, worker, { type: "close" });
    removeWorker(state, worker);
  }
  if (!retirement.workers.every((worker) => worker.gone)) return;
  state.retirements.delete(retirement);
  retirement.request.answer();
}

export function advanceRetirements(state: State): void {
  for (const retirement of state.retirements) advance(state, retirement);
  // An actor that was frozen still has to be thawed if its worker stays after all.
  for (const actor of state.moving.values()) advanceMove(state, actor);
}
