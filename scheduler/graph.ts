/** A task's way through its states. Every walk of the graph is a loop, as a chain may be longer than any stack. */
import type { Value } from "../wire/value.ts";
import { actorFailed, useActorsIn } from "./actors.ts";
import { callChanged, enqueueCall } from "./calls.ts";
import { serveFetches } from "./fetches.ts";
import { count } from "./history.ts";
import { tellHolds, tellStarted } from "./holds.ts";
import { link, unlink, unpinRefs } from "./lifetimes.ts";
import { dropUpload } from "./puts.ts";
import { abandon } from "./runs.ts";
import type { State } from "./state.ts";
import { faultOutcome, isActor, isRepeatable, isUnfinished, type Outcome, type Task, type TaskState } from "./task.ts";

/** The only place where a task's state changes. It keeps the counts and the lanes in step. */
export function setState(state: State, task: Task, next: TaskState): void {
  const { batch } = task;
  const { tally } = batch;
  if (task.state === "ready" && !batch.callee && !state.delegate) {
    if (batch.options.kind === "pick") state.picks.delete(task);
    else state.lanes.remove(task);
  }
  count(tally, task.state, -1);
  count(tally, next, 1);
  task.state = next;
  if (next !== "finished") task.result = undefined;
  state.delegate?.changed(task);
  if (batch.callee) callChanged(state, task, batch.callee);
  else if (next !== "ready" || state.delegate) return;
  else if (batch.options.kind === "pick") state.picks.add(task);
  else {
    const queue = state.lanes.add(task);
    if (queue && (batch.signature !== "" || state.loads.open === 0)) state.newQueues.push(queue);
  }
}

export function note(state: State, task: Task, event: string, worker?: string, detail?: string): void {
  state.history.note(task.key, state.nowMs, event, worker, detail);
}

/** Makes a released task a dependent of its inputs, without starting it or them. */
export function defer(state: State, task: Task): void {
  const failed = task.deps.find((dep) => dep.state === "failed");
  if (failed) return fail(state, task, failed.outcome!);
  link(state, task);
  setState(state, task, "deferred");
  note(state, task, "deferred");
}

/** Has a deferred or released task computed, and all that it needs. Does nothing to any other. */
export function start(state: State, task: Task): void {
  if (task.state === "released" || task.state === "deferred") schedule(state, task);
}

/** The same, and for a task whose run has ended without a result. */
export function schedule(state: State, first: Task): void {
  let pending: Task[] | undefined;
  let doomed: [Task, Outcome][] | undefined;
  for (let task: Task | undefined = first; task; task = pending?.pop()) {
    if (task.state === "released") {
      if (!isRepeatable(task)) {
        (doomed ??= []).push([task, lostOutcome(task)]);
        continue;
      }
      link(state, task);
    } else if (task.state === "deferred") tellStarted(state, task);
    else if (task !== first) continue;

    task.missing = 0;
    for (const dep of task.deps) {
      if (dep.state === "finished") continue;
      task.missing++;
      if (dep.state === "failed") (doomed ??= []).push([task, dep.outcome!]);
      else if (dep.state === "released" || dep.state === "deferred") (pending ??= []).push(dep);
    }
    setState(state, task, task.missing === 0 ? "ready" : "waiting");
    note(state, task, task.state);
    if (task.batch.callee) enqueueCall(task, task.batch.callee);
  }
  if (doomed) { for (const [task, outcome] of doomed) fail(state, task, outcome); }
}

/** How a task fails when its value is gone and it cannot be run again. */
export function lostOutcome(task: Task): Outcome {
  const { role, options: { name, kind } } = task.batch;
  const message = role !== "task"
    ? "Scattered data has no copy left on any worker, and cannot be computed again. " +
      "Scatter it again; keep its future, and use broadcast or replicate() to outlast a worker."
    : `The result of '${name}' has no copy left on any worker, and ${
      kind === "stream" ? "a stream" : "a call to an actor"
    } is never run twice. Use replicate() on results that must outlast a worker.`;
  return faultOutcome(task, "WorkerLostError", message);
}

/** Marks a task finished and wakes its dependents. Its holders and contents are set already. */
export function finish(state: State, task: Task, worker?: string, value?: Value): void {
  const linked = isUnfinished(task);
  setState(state, task, "finished");
  note(state, task, "finished", worker);
  task.batch.tally.finished++;
  task.trouble = undefined;
  if (task.dependents) {
    for (const dependent of task.dependents) {
      useActorsIn(state, dependent, task.contents);
      if (dependent.state !== "waiting" || --dependent.missing > 0) continue;
      setState(state, dependent, "ready");
      note(state, dependent, "ready");
    }
  }
  if (linked) unlink(state, task);
  // An actor may use what its constructor was given for as long as it lives.
  if (!isActor(task)) unpinRefs(state, task);
  if (!state.uploads.has(task)) tellHolds(state, task, value);
  settled(state, task, value);
}

/** Takes an unfinished task, or a put that is under way, out of whatever it is doing. */
export function halt(state: State, task: Task, next: "released" | "failed"): void {
  if (task.run) abandon(state, task.run);
  if (isUnfinished(task)) unlink(state, task);
  else if (task.batch.role === "put") dropUpload(state, task);
  unpinRefs(state, task);
  setState(state, task, next);
}

/** Fails a task and all that wait for it. A dependent that is running has its inputs, or finds out when it returns. */
export function fail(state: State, first: Task, outcome: Outcome): void {
  const pending = [first];
  for (let task = pending.pop(); task; task = pending.pop()) {
    if (task.state === "failed") continue;
    const isLost = task.state === "finished" || (task.state === "released" && task.attempts > 0);
    if (!isLost) task.batch.tally[outcome.cancelled ? "cancelled" : "failed"]++;
    halt(state, task, "failed");
    task.outcome = outcome;
    const detail = task.key === outcome.failure.origin ? outcome.failure.fault?.message : "An input failed.";
    note(state, task, outcome.cancelled ? "cancelled" : "failed", undefined, detail);
    for (const dependent of task.dependents ?? []) {
      const hasInputs = dependent.run?.laterCost === 0 && dependent.batch.callee?.task !== task;
      if (!hasInputs) pending.push(dependent);
    }
    if (isActor(task)) actorFailed(state, task);
    tellHolds(state, task);
    settled(state, task);
  }
}

/** Fails a task through no fault of its inputs, which is what the dashboard lists. */
export function raise(state: State, task: Task, outcome: Outcome, worker?: string): void {
  state.history.error(task, state.nowMs, outcome.failure, worker);
  fail(state, task, outcome);
}

function settled(state: State, task: Task, value?: Value): void {
  if (state.fetches.size > 0) serveFetches(state, task, value);
  if (state.spreads.size > 0 && state.spreads.has(task)) state.dueSpreads.add(task);
  if (state.streams.size > 0) state.streams.get(task)?.end();
  if (task.needs === 0 || isActor(task)) state.unsure.push(task);
}
