/** Opening and closing sessions. */
import { nestedSession } from "../wire/tasks.ts";
import { giveInputs } from "./access.ts";
import { releaseHold } from "./holds.ts";
import { abandonReserved } from "./puts.ts";
import { Session } from "./session.ts";
import type { State } from "./state.ts";
import type { Task } from "./task.ts";
import type { Run } from "./worker.ts";

/** The hold by which a task's owner knows it, or knows the task that launched it. */
export function rootHoldOf(task: Task): number {
  return task.batch.caller.nest?.rootHold ?? task.hold;
}

/** The nested session of a run, opened if need be. */
export function sessionOf(state: State, run: Run): Session {
  if (run.session) return run.session;
  const { owner, nest } = run.task.batch.caller;
  const level = (nest?.level ?? 0) + 1;
  const id = nestedSession(owner, run.id);
  const session = new Session(id, owner, { run, level, rootHold: rootHoldOf(run.task) });
  giveInputs(session, run.task);
  state.sessions.set(id, session);
  return run.session = session;
}

export function closeSession(state: State, session: Session, cutOff = false): void {
  if (session.closed) return;
  session.cutOff = cutOff;
  session.closed = true;
  session.events = [];
  state.requests.endSession(session.id);
  abandonReserved(state, session);
  for (const hold of session.holds.values()) releaseHold(state, hold);
  state.sessions.delete(session.id);
}
