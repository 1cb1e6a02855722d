/** When values are freed and tasks forgotten. The rules are at the top of task.ts. */
import type { Value } from "../wire/value.ts";
import { reviewActor, stopUsingActors, useActorsIn } from "./actors.ts";
import { halt, note, setState } from "./graph.ts";
import type { State } from "./state.ts";
import { dropStream } from "./streams.ts";
import { isActor, isNeeded, isUnfinished, noTasks, type Task } from "./task.ts";
import { freeCopies } from "./values.ts";

export function pin(tasks: readonly Task[]): void {
  for (const task of tasks) task.needs++;
}

export function unpin(state: State, tasks: readonly Task[]): void {
  for (const task of tasks) if (--task.needs === 0 || isActor(task)) state.unsure.push(task);
}

/** Replaces the keys that a task's value keeps alive. */
export function setContents(state: State, task: Task, contents: readonly Task[]): void {
  if (contents === task.contents) return;
  pin(contents);
  unpin(state, task.contents);
  task.contents = contents;
}

const nothingToRelease = (): void => {};

/** Pins the keys in a value that a variable, queue, channel or stream keeps, and gives the way to unpin them. */
export function keepContents(state: State, { refs }: Value): () => void {
  if (!refs?.length) return nothingToRelease;
  const tasks = refs.flatMap((key) => state.tasks.get(key) ?? []);
  const actors = tasks.flatMap((task) => state.actors.get(task) ?? []);
  pin(tasks);
  for (const actor of actors) actor.shelved++;
  return () => {
    for (const actor of actors) actor.shelved--;
    unpin(state, tasks);
  };
}

/** Enters a new task, which keeps the records of its inputs from now on. */
export function remember(state: State, task: Task, named: boolean): void {
  state.tasks.add(task, named);
  for (const dep of task.deps) dep.lineage++;
  if (task.links) { for (const ref of task.links.refs) ref.lineage++; }
}

/** Makes a task need its inputs and the keys inside its arguments. */
export function link(state: State, task: Task): void {
  if (task.batch.callee) task.batch.caller.openCalls++;
  // A task that is computed again may have outlived its name's tally.
  if (task.attempts > 0 || task.lineage > 0) task.batch.tally = state.history.tally(task.batch.options.name);
  for (const dep of task.deps) {
    (dep.dependents ??= new Set()).add(task);
    useActorsIn(state, task, dep.contents);
  }
  const { links } = task;
  if (!links || links.refs.length === 0) return;
  links.pinned = true;
  pin(links.refs);
  useActorsIn(state, task, links.refs);
}

export function unlink(state: State, task: Task): void {
  if (task.batch.callee) task.batch.caller.openCalls--;
  for (const dep of task.deps) {
    dep.dependents!.delete(task);
    if (dep.dependents!.size > 0) continue;
    dep.dependents = undefined;
    state.unsure.push(dep);
  }
}

export function unpinRefs(state: State, { links }: Task): void {
  if (!links) return;
  if (links.pinned) unpin(state, links.refs);
  links.pinned = false;
  stopUsingActors(state, links);
}

/** Stops, frees and forgets whatever nothing needs any more. */
export function sweep(state: State): void {
  for (let task = state.unsure.pop(); task; task = state.unsure.pop()) {
    if (task.state === "forgotten") continue;
    if (isActor(task)) reviewActor(state, task);
    if (isNeeded(task) || !release(state, task)) continue;
    if (task.lineage === 0) forget(state, task);
  }
}

/** Gives up the value of a task that nothing needs, or the work on it. Gives false if the task goes on regardless. */
function release(state: State, task: Task): boolean {
  const { role, options, callee } = task.batch;
  if (isUnfinished(task)) {
    if (task.state !== "deferred" && (options.detached || callee)) return false;
    task.batch.tally.cancelled++;
    halt(state, task, "released");
    note(state, task, "released");
  } else if (task.state === "finished") {
    // An actor that is still finished here is changing workers, and is looked at again when it arrives.
    if (isActor(task)) return false;
    freeCopies(state, task);
    if (role === "asset") return true;
    halt(state, task, "released");
    note(state, task, "released");
  } else if (task.state === "storing") halt(state, task, "released");
  if (task.state === "released") setContents(state, task, noTasks);
  if (state.spreads.size > 0 && state.spreads.has(task)) state.dueSpreads.add(task);
  if (options.kind === "stream") dropStream(state, task);
  return true;
}

function forget(state: State, task: Task): void {
  setState(state, task, "forgotten");
  state.tasks.delete(task);
  if (isActor(task)) state.actors.delete(task);
  setContents(state, task, noTasks);
  for (const dep of task.deps) if (--dep.lineage === 0) state.unsure.push(dep);
  if (task.links) { for (const ref of task.links.refs) if (--ref.lineage === 0) state.unsure.push(ref); }
}
