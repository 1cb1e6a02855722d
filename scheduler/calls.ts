/** Sends calls to their actors, each session's in the order that it made them. */
import { giveInputs } from "./access.ts";
import type { Actor } from "./actors.ts";
import { assign } from "./assigning.ts";
import { RankedQueue } from "./ranked_queue.ts";
import type { Session } from "./session.ts";
import type { State } from "./state.ts";
import { isActor, type Task } from "./task.ts";
import type { Run } from "./worker.ts";

/** How many of one caller's calls a worker has at a time. */
const CALLS_AHEAD = 1024;

/** One session's calls to one actor. */
export interface Caller {
  session: Session;
  unsent: RankedQueue<Task>;
  assigned: number;
  /** The last call sent. While it lacks inputs it may come back, so no later call may pass it. */
  last: Run | undefined;
}

const byOrder = (a: Task, b: Task): number => a.order - b.order;
const isUnsent = ({ state }: Task): boolean => state === "ready" || state === "waiting";

export function enqueueCall(task: Task, actor: Actor): void {
  const session = task.batch.caller;
  if (actor.task.state === "failed") return;
  let caller = actor.callers.get(session);
  if (!caller) {
    caller = { session, unsent: new RankedQueue(byOrder, isUnsent), assigned: 0, last: undefined };
    actor.callers.set(session, caller);
  }
  caller.unsent.push(task);
  actor.dueCallers.add(caller);
}

/** A call's state has changed, which may let it or those behind it go. */
export function callChanged(state: State, task: Task, actor: Actor): void {
  if (task.state === "running" || task.state === "forgotten") return;
  const caller = actor.callers.get(task.batch.caller);
  if (caller) actor.dueCallers.add(caller);
  state.dueActors.add(actor);
}

export function callEnded(state: State, run: Run, actor: Actor): void {
  actor.assigned--;
  if (actor.drain) actor.drain.sinceMs = state.nowMs;
  const caller = actor.callers.get(run.task.batch.caller);
  if (!caller) return;
  caller.assigned--;
  if (caller.last === run) caller.last = undefined;
  actor.dueCallers.add(caller);
  state.dueActors.add(actor);
}

/** Something has changed for all of an actor's callers. */
export function wakeCallers(state: State, actor: Actor): void {
  for (const caller of actor.callers.values()) actor.dueCallers.add(caller);
  state.dueActors.add(actor);
}

function lacksInputs({ task, worker }: Run): boolean {
  return task.deps.some((dep) => !dep.holders.has(worker) && !isActor(dep));
}

function takesCall(actor: Actor, caller: Caller, task: Task): boolean {
  const { paused, retiring } = actor.worker!;
  if (actor.move || paused || (retiring && !actor.drain?.open)) return false;
  // A call in one lane may be what the calls of another are waiting for, so those are never held back by number.
  if (caller.assigned >= CALLS_AHEAD && !task.batch.options.lane) return false;
  return !caller.last || !lacksInputs(caller.last);
}

export function sendCalls(state: State): void {
  for (const actor of state.dueActors) {
    for (const caller of actor.dueCallers) {
      if (state.congested.has(caller.session.owner)) continue;
      let task = caller.unsent.peek();
      while (task?.state === "ready" && takesCall(actor, caller, task)) {
        giveInputs(actor.run!.session!, task);
        caller.last = assign(state, task, actor.worker!, 0);
        caller.assigned++;
        actor.assigned++;
        task = caller.unsent.peek();
      }
      if (!task && caller.assigned === 0) actor.callers.delete(caller.session);
    }
    actor.dueCallers.clear();
    if (actor.drain) actor.drain.open = false;
  }
  state.dueActors.clear();
}
