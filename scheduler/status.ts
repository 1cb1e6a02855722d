/** Sums up the cluster. The cost grows with workers, names and queues, and not with tasks. */
import type { ClusterStatus, WaitReason, WorkerStatus } from "../wire/status.ts";
import { eligibleFor, obstacleTo } from "./eligibility.ts";
import type { ReadyQueue } from "./lanes.ts";
import type { State } from "./state.ts";
import type { Worker } from "./worker.ts";

const QUEUES_EXPLAINED = 200;

function workerStatus(worker: Worker): WorkerStatus {
  return {
    ...worker.info(),
    state: worker.restarts > 0 ? "restarting" : worker.retiring ? "retiring" : worker.paused ? "paused" : "running",
    runs: worker.runs.size,
    busyThreads: Math.min(worker.active, worker.threads),
    actors: worker.actors.size,
    usedResources: Object.fromEntries(worker.used.amounts),
  };
}

function whyQueued(state: State, { batch, suspect }: ReadyQueue): string {
  const { options } = batch;
  const eligible = [...eligibleFor(state, batch)];
  if (eligible.length === 0) return obstacleTo(state, options).why;
  if (state.congested.has(batch.caller.owner)) return "their client has not read its output";
  if (!eligible.some((worker) => worker.available)) return "workers are paused for memory, or restarting";
  if (!eligible.some((worker) => worker.used.leavesRoom(options.resources, worker.offer.resources))) {
    return `resources are in use: ${Object.keys(options.resources!).join(", ")}`;
  }
  return suspect ? "they run one at a time after a worker or thread died" : "all threads are busy";
}

export function statusOf(state: State): ClusterStatus {
  const tasks = state.history.totals();
  const waits = new Map([["their inputs are not ready", tasks.waiting]]);
  let queued = 0;
  for (const [index, queue] of state.lanes.queues().entries()) {
    const reason = index < QUEUES_EXPLAINED ? whyQueued(state, queue) : "other reasons";
    waits.set(reason, (waits.get(reason) ?? 0) + queue.size);
    queued += queue.size;
  }
  waits.set("their actor has earlier calls, or is moving", tasks.ready - queued - state.picks.size);
  const workers = [...state.workers.values()].map(workerStatus);
  let clients = 0;
  for (const session of state.sessions.values()) if (!session.nest) clients++;
  return {
    clients,
    workers,
    knownTasks: state.tasks.size,
    actors: workers.reduce((sum, worker) => sum + worker.actors, 0),
    tasks,
    names: state.history.names(),
    waits: [...waits].flatMap(([reason, tasks]): WaitReason[] => tasks > 0 ? [{ reason, tasks }] : []),
    errors: state.history.errors(),
    transferredBytes: state.history.transferredBytes,
  };
}
