/** Where ready tasks wait for a worker: a lane for each owner, and in it a queue for each set of demands on workers. */
import { RankedQueue } from "./ranked_queue.ts";
import type { Batch, Task } from "./task.ts";

/** Higher priority first; then deeper, which finishes chains before it starts new ones; then older. */
export function byRank(a: Task, b: Task): number {
  if (a.batch.priority !== b.batch.priority) return a.batch.priority > b.batch.priority ? -1 : 1;
  return b.depth - a.depth || a.order - b.order;
}

const isSuspect = (task: Task): boolean => task.trouble?.suspect === true;

function queueName(task: Task): string {
  return isSuspect(task) ? `suspect ${task.batch.signature}` : task.batch.signature;
}

/** Ready tasks that the same workers can take. */
export class ReadyQueue {
  readonly tasks: RankedQueue<Task>;
  size = 0;

  /** `batch` is any one of theirs, and stands for what they all demand. */
  constructor(readonly batch: Batch, readonly suspect: boolean) {
    this.tasks = new RankedQueue(byRank, (task) => task.state === "ready" && isSuspect(task) === suspect);
  }
}

export type Lane = Map<string, ReadyQueue>;

export class Lanes {
  /** In the order that they are served. */
  readonly byOwner = new Map<string, Lane>();

  /** Gives whether the task is the first of its queue. */
  add(task: Task): boolean {
    const { owner } = task.batch.caller;
    let lane = this.byOwner.get(owner);
    if (!lane) this.byOwner.set(owner, lane = new Map());
    const name = queueName(task);
    let queue = lane.get(name);
    if (!queue) lane.set(name, queue = new ReadyQueue(task.batch, isSuspect(task)));
    if (queue.tasks.length > 2 * queue.size + 1024) queue.tasks.compact();
    queue.tasks.push(task);
    return ++queue.size === 1;
  }

  /** Call as a task stops being ready. */
  remove(task: Task): void {
    const { owner } = task.batch.caller;
    const lane = this.byOwner.get(owner)!;
    const name = queueName(task);
    if (--lane.get(name)!.size > 0) return;
    lane.delete(name);
    if (lane.size === 0) this.byOwner.delete(owner);
  }

  /** Sends an owner's lane to the back. */
  rotate(owner: string, lane: Lane): void {
    if (this.byOwner.delete(owner)) this.byOwner.set(owner, lane);
  }

  queues(): ReadyQueue[] {
    return [...this.byOwner.values()].flatMap((lane) => [...lane.values()]);
  }
}
