/** What a run takes up on its worker, from its assignment to its end. */
import { actorUnassigned } from "./actors.ts";
import { callEnded } from "./calls.ts";
import { recallFollowers } from "./chains.ts";
import { orderRun } from "./outbox.ts";
import { THREAD_LOAD } from "./profile.ts";
import { closeSession } from "./sessions.ts";
import type { State } from "./state.ts";
import { isActor } from "./task.ts";
import { discard } from "./values.ts";
import type { Run } from "./worker.ts";

const takesResources = ({ task: { batch } }: Run): boolean => !batch.callee && batch.options.kind !== "pick";

export function occupy(state: State, run: Run, cost: number): void {
  const { worker } = run;
  run.cost = cost;
  worker.load += cost;
  if (++worker.active === worker.threads + 1) state.loads.backlogged.add(worker);
  if (run.suspect) worker.suspects++;
  if (isActor(run.task)) worker.constructing++;
  worker.used.add(run.task.batch.options.resources, 1);
  state.loads.update(worker);
}

function stopRecalling(state: State, run: Run): void {
  if (!run.recalled || run.started || run.cost === 0) return;
  run.worker.recalling--;
  state.recalling--;
}

/** Gives back a run's thread, but not its resources. */
function vacate(state: State, run: Run): void {
  const { worker } = run;
  if (run.cost === 0) return;
  stopRecalling(state, run);
  worker.load -= run.cost;
  run.cost = 0;
  if (--worker.active === worker.threads) state.loads.backlogged.delete(worker);
  // A suspect that waits may be waiting for another suspect, so it must not keep that one out.
  if (run.suspect) worker.suspects--;
  if (isActor(run.task)) worker.constructing--;
  state.loads.update(worker);
}

export function recall(state: State, run: Run): void {
  run.recalled = true;
  run.worker.recalling++;
  state.recalling++;
  orderRun(state, run.worker, "recall", run.id);
}

/** The run has been going a while, or is a suspect: it has a thread to itself. */
export function runStarted(state: State, run: Run): void {
  stopRecalling(state, run);
  run.started = true;
  recallFollowers(state, run, "slow");
  if (run.cost === 0 || run.cost === THREAD_LOAD) return;
  run.task.batch.profile.distrust();
  run.worker.load += THREAD_LOAD - run.cost;
  run.cost = THREAD_LOAD;
  state.loads.update(run.worker);
}

export function runWaiting(state: State, run: Run): void {
  vacate(state, run);
  run.started = run.waiting = true;
  recallFollowers(state, run, "waiting");
}

/** Gives a run up. It keeps its thread, resources and leases until its worker says that it has stopped. */
export function abandon(state: State, run: Run): void {
  run.task.run = undefined;
  if (isActor(run.task)) actorUnassigned(state, run);
  orderRun(state, run.worker, "cancel", run.id);
}

/** Clears up after a run. An actor that it `made` takes over its session and resources. */
export function endRun(state: State, run: Run, made = false): void {
  const { worker, task } = run;
  const current = task.run === run;
  worker.runs.delete(run.id);
  vacate(state, run);
  if (current) task.run = undefined;
  if (made) return;
  if (takesResources(run)) worker.used.add(task.batch.options.resources, -1);
  if (current && isActor(task)) actorUnassigned(state, run);
  if (task.batch.callee) callEnded(state, run, task.batch.callee);
  if (run.session) closeSession(state, run.session, !current);
  if (worker.strays.size > 0 && worker.strays.delete(task.key)) discard(state, worker, task.key);
}
