/** Cancels and forgets everything. */
import type { Request } from "./coordination/requests.ts";
import { fail, setState } from "./graph.ts";
import { cancelledOutcome } from "./holds.ts";
import { setContents, sweep } from "./lifetimes.ts";
import { availabilityChanged } from "./membership.ts";
import { order } from "./outbox.ts";
import { endRun } from "./runs.ts";
import type { State } from "./state.ts";
import { dropStream } from "./streams.ts";
import { isActor, noTasks, type Task } from "./task.ts";
import { freeCopies } from "./values.ts";
import type { Worker } from "./worker.ts";

const REASON = "The cluster was restarted, which cancels every task and drops every value and actor.";

/** Leaves a task to its holds alone, as the reason why they have no value. Its key is free again. */
function entomb(state: State, task: Task): void {
  for (let hold = task.holds; hold; hold = hold.next) hold.state = "cancelled";
  task.outcome = cancelledOutcome(task, REASON);
  for (const input of [...task.deps, ...task.links?.refs ?? noTasks]) {
    input.lineage--;
    state.unsure.push(input);
  }
  task.deps = noTasks;
  task.value = task.links = undefined;
  setState(state, task, "forgotten");
  state.tasks.delete(task);
  if (isActor(task)) state.actors.delete(task);
}

export function restart(state: State, request: Request): void {
  state.restartRequests.add(request);
  request.onAbort = () => state.restartRequests.delete(request);
  const retiring = new Set([...state.retirements].map((retirement) => retirement.request));
  state.requests.failAll(
    { fault: { name: "CancelledError", message: REASON } },
    (open) => state.restartRequests.has(open) || state.workerWaits.has(open) || retiring.has(open),
  );
  state.coordination.clear();

  // Assets stay: clients send a program once, and go on naming it.
  const tasks = state.tasks.values();
  const doomed = tasks.filter((task) => task.batch.role !== "asset");
  for (const task of tasks) {
    freeCopies(state, task);
    setContents(state, task, task.contents.filter((inner) => inner.batch.role === "asset"));
  }
  for (const task of doomed) {
    fail(state, task, cancelledOutcome(task, REASON));
    setContents(state, task, noTasks);
    dropStream(state, task);
  }
  for (const worker of state.workers.values()) wipe(state, worker);
  for (const task of doomed) entomb(state, task);
  sweep(state);
  answerRestarts(state);
}

function wipe(state: State, worker: Worker): void {
  worker.strays.clear();
  for (const run of [...worker.runs.values()]) endRun(state, run);
  worker.paused = false;
  worker.spilledBytes = 0;
  worker.restarts++;
  worker.orders = worker.orders.filter((earlier) => earlier.type === "restart");
  order(state, worker, { type: "restart" });
  availabilityChanged(state, worker);
}

export function workerRestarted(state: State, worker: Worker): void {
  if (worker.restarts === 0 || --worker.restarts > 0) return;
  availabilityChanged(state, worker);
  answerRestarts(state);
}

export function answerRestarts(state: State): void {
  if (state.restartRequests.size === 0) return;
  for (const worker of state.workers.values()) if (worker.restarts > 0) return;
  for (const request of state.restartRequests) request.answer();
  state.restartRequests.clear();
}
