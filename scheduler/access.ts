/** Which keys a session may name. A client may name any; a task only those that it made or was given. */
import type { Value } from "../wire/value.ts";
import type { Session } from "./session.ts";
import type { State } from "./state.ts";
import { noTasks, type Task } from "./task.ts";

export function mayName(session: Session, task: Task): boolean {
  return !session.nest || task.batch.caller === session || session.nest.given.has(task);
}

export function giveKeys(state: State, { nest }: Session, keys: readonly string[] | undefined): void {
  if (!nest || !keys) return;
  for (const key of keys) {
    const task = state.tasks.get(key);
    if (task) nest.given.add(task);
  }
}

/** Lets a session name the inputs of a task and the keys inside them. */
export function giveInputs({ nest }: Session, task: Task): void {
  if (!nest) return;
  for (const ref of task.links?.refs ?? noTasks) nest.given.add(ref);
  for (const dep of task.deps) {
    nest.given.add(dep);
    for (const inner of dep.contents) nest.given.add(inner);
  }
}

/** The tasks of those keys that are known and that the session may name, each once. */
export function resolveKeys(state: State, session: Session, keys: readonly string[] | undefined): readonly Task[] {
  if (!keys?.length) return noTasks;
  const tasks = new Set<Task>();
  for (const key of keys) {
    const task = state.tasks.get(key);
    if (task && mayName(session, task)) tasks.add(task);
  }
  return [...tasks];
}

/** The value with only the `refs` that are keys of `contents`. */
export function limitedTo(value: Value, contents: readonly Task[]): Value {
  if (!value.refs?.length) return value;
  const keys = new Set(contents.map((task) => task.key));
  const refs = value.refs.filter((key) => keys.has(key));
  return refs.length === value.refs.length ? value : { bytes: value.bytes, refs };
}

/** The value without the `refs` that the session may not name. */
export function vetted(state: State, session: Session, value: Value): Value {
  return limitedTo(value, resolveKeys(state, session, value.refs));
}
