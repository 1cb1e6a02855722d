/** Makes the values, runs and actors that an earlier scheduler left on workers this one's own. */
import type { HeldRun } from "../wire/restore.ts";
import { giveInputs } from "./access.ts";
import { actorAssigned, actorMade } from "./actors.ts";
import { finish, note, setState, start } from "./graph.ts";
import { THREAD_LOAD } from "./profile.ts";
import { dropUpload } from "./puts.ts";
import { occupy, runStarted, runWaiting } from "./runs.ts";
import { Session } from "./session.ts";
import type { State } from "./state.ts";
import { valueBatch } from "./submitting.ts";
import { isActor, Task } from "./task.ts";
import { addHolder } from "./values.ts";
import { Run, type Worker } from "./worker.ts";

/** Its contents are set later, once every task that they may name is known. */
export function adoptValue(state: State, task: Task, size: number, workers: Worker[]): void {
  if (task.batch.role === "put") dropUpload(state, task);
  else task.attempts = 1;
  task.size = size;
  for (const worker of workers) addHolder(task, worker);
  note(state, task, "adopted", workers[0].name);
  finish(state, task, workers[0].name);
}

function resume(state: State, run: Run, held: HeldRun): void {
  const { options: { kind }, profile } = run.task.batch;
  run.worker.runs.set(run.id, run);
  if (kind !== "pick" && !run.task.batch.callee) occupy(state, run, kind === "actor" ? THREAD_LOAD : profile.cost);
  if (held.state === "started") runStarted(state, run);
  if (held.state === "waiting") runWaiting(state, run);
}

export function adoptRun(state: State, task: Task, worker: Worker, held: HeldRun): Run {
  start(state, task);
  const run = task.run = new Run(held.run, task, worker, task.attempts = held.attempt);
  const { callee, caller } = task.batch;
  setState(state, task, "running");
  note(state, task, "adopted", worker.name);
  resume(state, run, held);
  if (isActor(task)) actorAssigned(state, run);
  if (callee) {
    const line = callee.callers.get(caller)!;
    giveInputs(callee.run!.session!, task);
    line.last = run;
    line.assigned++;
    callee.assigned++;
  }
  return run;
}

/** Gives the run that stands for the one which made it. */
export function adoptActor(state: State, task: Task, worker: Worker, number: number): Run {
  const run = new Run(number, task, worker, task.attempts = 1);
  actorAssigned(state, run);
  worker.used.add(task.batch.options.resources, 1);
  note(state, task, "adopted", worker.name);
  finish(state, task, worker.name);
  actorMade(state, task);
  return run;
}

/** Counts a run that nobody has claimed as one that was given up: it has its thread, and its result will be freed. */
export function adoptStray(state: State, worker: Worker, held: HeldRun): Run {
  const caller = new Session(held.owner, held.owner);
  caller.closed = true;
  const task = new Task(held.key, { ...valueBatch(caller, "put"), role: "task", options: held.options }, 0, 0);
  task.state = "forgotten";
  const run = new Run(held.run, task, worker, held.attempt);
  resume(state, run, held);
  return run;
}
