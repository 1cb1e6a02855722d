/** Futures: making and releasing them, and telling them how their tasks fare. */
import type { ClientEvent } from "../wire/client_messages.ts";
import { thresholds } from "../wire/limits.ts";
import type { Value } from "../wire/value.ts";
import { creatorLetGo } from "./actors.ts";
import { tell } from "./outbox.ts";
import type { Session } from "./session.ts";
import type { State } from "./state.ts";
import { faultOutcome, Hold, isActor, type Outcome, type Task, trustedBy } from "./task.ts";

export function addHold(session: Session, id: number, task: Task): Hold {
  const hold = new Hold(session, id, task);
  hold.next = task.holds;
  if (task.holds) task.holds.previous = hold;
  task.holds = hold;
  task.needs++;
  session.holds.add(id, hold);
  return hold;
}

export function releaseHold(state: State, hold: Hold): void {
  const { task, session, previous, next } = hold;
  session.holds.delete(hold.id);
  if (task.state === "forgotten") return;
  if (previous) previous.next = next;
  else task.holds = next;
  if (next) next.previous = previous;
  if (hold.state === "cancelled") task.lineage--;
  else task.needs--;
  if (isActor(task) && session === task.batch.caller && hold.id === task.hold) creatorLetGo(state, task);
  state.unsure.push(task);
}

/** Why a hold has no value to give, if it has none. A cancelled hold's task may run on for others. */
export function failureOf({ task, state }: Hold): Outcome | undefined {
  if (task.outcome?.cancelled || state !== "cancelled") return task.outcome;
  return cancelledOutcome(task);
}

export function cancelledOutcome(task: Task, reason?: string): Outcome {
  return faultOutcome(task, "CancelledError", reason ?? `The task '${task.batch.options.name}' was cancelled.`);
}

/** Fails a pending hold. A cancelled one keeps its task's record, for a retry, but not its value. */
export function failHold(state: State, hold: Hold, { failure, cancelled, trustedBy }: Outcome): void {
  const event: ClientEvent = { type: "failed", hold: hold.id, failure };
  if (trustedBy === hold.session.owner) event.native = true;
  hold.state = cancelled ? "cancelled" : "failed";
  if (cancelled) {
    event.cancelled = true;
    hold.task.needs--;
    hold.task.lineage++;
    state.unsure.push(hold.task);
  }
  tell(state, hold.session, event);
}

/** Makes a failed or cancelled hold pending again. */
export function reviveHold(state: State, hold: Hold): void {
  if (hold.state === "cancelled") {
    hold.task.needs++;
    hold.task.lineage--;
  }
  hold.state = "pending";
  tell(state, hold.session, { type: "pending", hold: hold.id });
}

/** Tells a pending hold how its task ended, if it has. */
export function tellHold(state: State, hold: Hold, value?: Value): void {
  const { task, session } = hold;
  if (hold.state !== "pending") return;
  if (task.outcome) return failHold(state, hold, task.outcome);
  if (task.state !== "finished") return;
  hold.state = "finished";
  const event: ClientEvent = value ? { type: "finished", hold: hold.id, value } : { type: "finished", hold: hold.id };
  if (task.size >= thresholds.largeBytes) event.size = task.size;
  if (trustedBy(task) === session.owner) event.native = true;
  tell(state, session, event);
}

export function tellHolds(state: State, task: Task, value?: Value): void {
  for (let hold = task.holds; hold; hold = hold.next) tellHold(state, hold, value);
}

/** Tells the holds of a deferred task that it has started. */
export function tellStarted(state: State, task: Task): void {
  for (let hold = task.holds; hold; hold = hold.next) {
    if (hold.state === "pending") tell(state, hold.session, { type: "pending", hold: hold.id });
  }
}
