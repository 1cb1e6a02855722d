/**
 * Which keys a session may name. A task may name those that it made or was given; a client also those that its tasks
 * made, and any that a user chose.
 */
import type { Value } from "../wire/value.ts";
import type { Session } from "./session.ts";
import type { State } from "./state.ts";
import { noTasks, type Task } from "./task.ts";

export function mayName(session: Session, task: Task): boolean {
  const { caller } = task.batch;
  if (caller === session || session.given.has(task)) return true;
  return !session.nest && (caller.owner === session.owner || !task.key.startsWith("@"));
}

export function giveKeys(state: State, { given }: Session, keys: readonly string[] | undefined): void {
  if (!keys) return;
  for (const key of keys) {
    const task = state.tasks.get(key);
    if (task) given.add(task);
  }
}

/** Lets a session name the inputs of a task and the keys inside them. */
export function giveInputs({ given }: Session, task: Task): void {
  for (const ref of task.links?.refs ?? noTasks) given.add(ref);
  for (const dep of task.deps) {
    given.add(dep);
    for (const inner of dep.contents) given.add(inner);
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
