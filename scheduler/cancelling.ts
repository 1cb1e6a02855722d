/** Cancelling futures, and running them again. */
import { failFetchesOf } from "./fetches.ts";
import { fail, note, setState, start } from "./graph.ts";
import { cancelledOutcome, failHold, reviveHold, tellHold } from "./holds.ts";
import { setContents } from "./lifetimes.ts";
import { tell } from "./outbox.ts";
import type { Session } from "./session.ts";
import type { State } from "./state.ts";
import { dropStream } from "./streams.ts";
import { type Hold, isActor, isRepeatable, noTasks, type Outcome, type Task } from "./task.ts";

function someHold(task: Task, test: (hold: Hold) => boolean): boolean {
  for (let hold = task.holds; hold; hold = hold.next) if (test(hold)) return true;
  return false;
}

function wasSubmittedWith({ batch, links }: Task, { session, id }: Hold): boolean {
  return batch.caller === session && Boolean(links?.depHolds?.includes(id) || batch.submitted?.deps?.includes(id));
}

/** Cancels a session's pending holds and its holds on their dependents, then the tasks that no one else wants. */
export function cancel(state: State, session: Session, ids: number[], reason: string | undefined): void {
  const affected = new Map<Task, Outcome>();
  const cancelHold = (hold: Hold, outcome: Outcome) => {
    failHold(state, hold, outcome);
    failFetchesOf(state, hold, outcome);
  };
  const reach = (task: Task, outcome: Outcome) => {
    if (!affected.has(task)) affected.set(task, outcome);
  };
  const reachDependents = (hold: Hold, outcome: Outcome) => {
    for (const dependent of hold.task.dependents ?? []) {
      if (wasSubmittedWith(dependent, hold)) reach(dependent, outcome);
    }
  };

  for (const id of ids) {
    const hold = session.holds.get(id);
    if (hold?.state !== "pending" && hold?.state !== "finished") continue;
    const { task } = hold;
    const outcome = cancelledOutcome(task, reason);
    if (hold.state === "finished") {
      hold.isOvertaken = true;
      reachDependents(hold, outcome);
      continue;
    }
    cancelHold(hold, outcome);
    if (task.state === "finished") continue;
    if (!someHold(task, (other) => other.session === session && other.state !== "cancelled")) reach(task, outcome);
    else reachDependents(hold, outcome);
  }

  // A map's iterator also visits the entries that are added on the way.
  for (const [task, outcome] of affected) {
    for (let hold = task.holds; hold; hold = hold.next) {
      if (hold.session === session && hold.state === "pending") cancelHold(hold, outcome);
    }
    for (const dependent of task.dependents ?? []) reach(dependent, outcome);
  }

  const wanted = [...affected.keys()].filter((task) =>
    someHold(task, (hold) => hold.state !== "cancelled") ||
    (task.batch.caller !== session && task.dependents === undefined && runsUnheld(task, affected))
  );
  for (let task = wanted.pop(); task; task = wanted.pop()) {
    if (affected.delete(task)) { for (const dep of task.deps) wanted.push(dep); }
  }
  for (const [task, outcome] of affected) fail(state, task, outcome);
  // One that had a value before was only being computed again. What was made from it may need that again some day.
  for (const task of affected.keys()) {
    if (task.size === 0 || !isRepeatable(task)) continue;
    task.outcome = undefined;
    setState(state, task, "released");
  }
}

/** Whether it is a dependent that was meant to run with no future, and so is wanted by whoever submitted it. */
function runsUnheld({ batch, deps }: Task, affected: Map<Task, Outcome>): boolean {
  return Boolean(batch.options.detached || batch.callee) && deps.some((dep) => affected.has(dep));
}

/** Makes a failed task and the inputs that failed it released again, as far as `retriable` allows. */
function reset(state: State, first: Task, retriable: (task: Task) => boolean, asker?: Session): void {
  const pending = [first];
  for (let task = pending.pop(); task; task = pending.pop()) {
    if (task.state !== "failed" || !isRepeatable(task) || isActor(task) || !retriable(task)) continue;
    task.outcome = task.trouble = undefined;
    setState(state, task, "released");
    setContents(state, task, noTasks);
    dropStream(state, task);
    note(state, task, "retried");
    for (let hold = task.holds; hold; hold = hold.next) {
      if (hold.state === "failed" || (hold.state === "cancelled" && hold.session === asker)) reviveHold(state, hold);
    }
    for (const dep of task.deps) pending.push(dep);
  }
}

/** Runs a failed or cancelled hold's task again. One that must not run twice fails again as it did before. */
export function retry(state: State, hold: Hold): void {
  hold.isOvertaken &&= false;
  if (hold.state === "pending" || (hold.state === "finished" && hold.task.state !== "failed")) return;
  const { task } = hold;
  if (task.state === "forgotten") return repeatFailure(state, hold);
  reviveHold(state, hold);
  reset(state, task, () => true, hold.session);
  start(state, task);
  tellHold(state, hold);
}

function repeatFailure(state: State, { session, id, task }: Hold): void {
  tell(state, session, { type: "pending", hold: id });
  tell(state, session, { type: "failed", hold: id, failure: task.outcome!.failure, cancelled: true });
}

/** Undoes the cancelling of a task whose key is submitted again. The holds that were cancelled stay so. */
export function uncancel(state: State, task: Task): void {
  reset(state, task, ({ outcome }) => outcome!.cancelled);
}
