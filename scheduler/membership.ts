/** Workers joining and leaving. */
import type { WorkerOffer } from "../wire/tasks.ts";
import { wakeCallers } from "./calls.ts";
import type { Request } from "./coordination/requests.ts";
import { recoverFrom } from "./recovery.ts";
import { answerRestarts } from "./restarting.ts";
import type { State } from "./state.ts";
import { Worker } from "./worker.ts";

/** Call when a worker starts or stops taking work. */
export function availabilityChanged(state: State, worker: Worker): void {
  state.loads.update(worker);
  for (const actor of worker.actors.values()) wakeCallers(state, actor);
  for (const task of state.spreads.keys()) state.dueSpreads.add(task);
}

/** Call when workers join, leave, or start or stop retiring. */
export function workersChanged(state: State, workers: Worker[]): void {
  state.eligible.clear();
  state.workersChanged = true;
  for (const worker of workers) availabilityChanged(state, worker);
}

export function addWorker(state: State, offer: WorkerOffer): void {
  const namesake = state.workers.get(offer.name);
  if (namesake) dropWorker(state, namesake);
  const worker = new Worker(offer);
  state.workers.set(worker.name, worker);
  workersChanged(state, [worker]);
  for (const [request, count] of state.workerWaits) awaitWorkers(state, request, count);
}

/** Takes a worker out of the cluster. The orders that it has been given are still sent. */
export function removeWorker(state: State, worker: Worker): void {
  worker.gone = true;
  state.workers.delete(worker.name);
  workersChanged(state, [worker]);
  recoverFrom(state, worker);
  answerRestarts(state);
}

/** Takes out a worker that can no longer be reached. */
export function dropWorker(state: State, worker: Worker): void {
  worker.orders = [];
  removeWorker(state, worker);
}

export function awaitWorkers(state: State, request: Request, count: number): void {
  const { size } = state.workers;
  if (size >= count) {
    state.workerWaits.delete(request);
    request.answer({ data: [...state.workers.values()].map((worker) => worker.info()) });
  } else if (state.workersMayJoin) {
    state.workerWaits.set(request, count);
    request.onAbort = () => state.workerWaits.delete(request);
  } else {
    const message = `Cannot wait for ${count} workers as this cluster has ${size} and no more can join. ` +
      "Ask for more in localCluster({ workers }).";
    request.refuse("ClusterError", message);
  }
}
