import { NumberTable } from "../wire/number_table.ts";
import type { Task } from "./task.ts";

/**
 * Every known task. Most have an `autoKey` that nothing ever looks up, so those are filed by session and hold: hashing
 * their keys would cost as much as all the rest of a submission.
 */
export class TaskTable {
  size = 0;
  readonly #named = new Map<string, Task>();
  readonly #unnamed = new Map<string, NumberTable<Task>>();

  get(key: string): Task | undefined {
    const dash = key.startsWith("@") ? key.lastIndexOf("-") : -1;
    const task = dash < 0 ? undefined : this.unnamed(key.slice(1, dash), Number(key.slice(dash + 1)));
    return task?.key === key ? task : this.#named.get(key);
  }

  /** The task whose key is the `autoKey` of this session and hold. */
  unnamed(session: string, hold: number): Task | undefined {
    return this.#unnamed.get(session)?.get(hold);
  }

  add(task: Task, named: boolean): void {
    this.size++;
    if (named) return void this.#named.set(task.key, task);
    const { id } = task.batch.caller;
    let tasks = this.#unnamed.get(id);
    if (!tasks) this.#unnamed.set(id, tasks = new NumberTable());
    tasks.add(task.hold, task);
  }

  delete(task: Task): void {
    this.size--;
    const { id } = task.batch.caller;
    const tasks = this.#unnamed.get(id);
    if (tasks?.get(task.hold) !== task) return void this.#named.delete(task.key);
    tasks.delete(task.hold);
    if (tasks.size === 0) this.#unnamed.delete(id);
  }

  values(): Task[] {
    const tasks = [...this.#named.values()];
    for (const table of this.#unnamed.values()) table.values(tasks);
    return tasks;
  }
}
