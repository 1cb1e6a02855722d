/** Where ready tasks wait for a worker: a lane for each owner, and in it a queue for each set of demands on workers. */
import TinyQueue from "tinyqueue";
import { RankedQueue } from "./ranked_queue.ts";
import type { Batch, Task } from "./task.ts";

/** How many outdated entries a queue or ranking may have, beyond one for each current entry. */
const SLACK = 1024;

/** Higher priority first; then deeper, which finishes chains before it starts new ones; then older. */
function byRank(a: Task, b: Task): number {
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
  listing: Listing | undefined;

  /** `batch` is any one of theirs, and stands for what they all demand. */
  constructor(readonly batch: Batch, readonly suspect: boolean) {
    this.tasks = new RankedQueue(byRank, (task) => task.state === "ready" && isSuspect(task) === suspect);
  }
}

/** A queue in its lane's ranking, under a task that ranks no lower than its best. */
interface Listing {
  queue: ReadyQueue;
  task: Task;
}

const byListedRank = (a: Listing, b: Listing): number => byRank(a.task, b.task);

/** One owner's queues, ranked by their best tasks, as there may be one for each task: each may have its own grants. */
class Lane {
  readonly queues = new Map<string, ReadyQueue>();
  #ranking = new TinyQueue<Listing>([], byListedRank);
  readonly #passed: Listing[] = [];

  /** Call when a task has joined a queue. */
  list(queue: ReadyQueue, task: Task): void {
    if (queue.listing && byRank(queue.listing.task, task) <= 0) return;
    this.#ranking.push(queue.listing = { queue, task });
    if (this.#ranking.length <= 2 * this.queues.size + SLACK) return;
    this.#ranking = new TinyQueue([...this.queues.values()].map((each) => each.listing!), byListedRank);
  }

  /** The queue with the best task, of those that have not been passed over. */
  best(): ReadyQueue | undefined {
    const ranking = this.#ranking;
    for (let top = ranking.peek(); top; top = ranking.peek()) {
      const task = top.queue.size > 0 && top.queue.listing === top ? top.queue.tasks.peek() : undefined;
      if (task === top.task || (task && ranking.length === 1)) {
        top.task = task;
        return top.queue;
      }
      ranking.pop();
      if (!task) continue;
      top.task = task;
      ranking.push(top);
    }
    return undefined;
  }

  /** Leaves the best queue out until `restore`. */
  passOver(): void {
    this.#passed.push(this.#ranking.pop()!);
  }

  restore(): void {
    while (this.#passed.length > 0) this.#ranking.push(this.#passed.pop()!);
  }
}

export class Lanes {
  /** In the order that they are served. */
  readonly byOwner = new Map<string, Lane>();

  /** Gives the task's queue if it is a new one. */
  add(task: Task): ReadyQueue | undefined {
    const { owner } = task.batch.caller;
    let lane = this.byOwner.get(owner);
    if (!lane) this.byOwner.set(owner, lane = new Lane());
    const name = queueName(task);
    let queue = lane.queues.get(name);
    if (!queue) lane.queues.set(name, queue = new ReadyQueue(task.batch, isSuspect(task)));
    if (queue.tasks.length > 2 * queue.size + SLACK) queue.tasks.compact();
    queue.tasks.push(task);
    lane.list(queue, task);
    return ++queue.size === 1 ? queue : undefined;
  }

  /** Call as a task stops being ready. */
  remove(task: Task): void {
    const { owner } = task.batch.caller;
    const { queues } = this.byOwner.get(owner)!;
    const name = queueName(task);
    if (--queues.get(name)!.size > 0) return;
    queues.delete(name);
    if (queues.size === 0) this.byOwner.delete(owner);
  }

  /** Sends an owner's lane to the back. */
  rotate(owner: string, lane: Lane): void {
    if (this.byOwner.delete(owner)) this.byOwner.set(owner, lane);
  }

  queues(): ReadyQueue[] {
    return [...this.byOwner.values()].flatMap((lane) => [...lane.queues.values()]);
  }
}
