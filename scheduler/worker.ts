/** The scheduler's picture of a worker and its runs. */
import type { WorkerInfo, WorkerOffer } from "../wire/tasks.ts";
import type { Assign, WorkerOrder } from "../wire/worker_messages.ts";
import type { Actor } from "./actors.ts";
import type { Chain } from "./chains.ts";
import { THREAD_LOAD } from "./profile.ts";
import type { Session } from "./session.ts";
import type { Batch, Task } from "./task.ts";

/** Sums of fractions such as 0.1 are not exact. */
const ROUNDING = 1e-9;

/** One attempt, from its assignment until the worker ends it. It was given up if `task.run` is not it. */
export class Run {
  /** Its share of the worker's load; 0 if it takes no thread. */
  cost = 0;
  started = false;
  waiting = false;
  suspect = false;
  recalled = false;
  /** Before this, moving its inputs to another worker would take longer than it has waited. */
  movableAtMs = 0;
  session: Session | undefined;
  chain: Chain | undefined;
  follower: Run | undefined;
  /** Above 0 while it is a follower: what it has added to its chain's load. */
  laterCost = 0;

  constructor(readonly id: number, readonly task: Task, readonly worker: Worker, readonly attempt: number) {}
}

/** Amounts of resources that are in use. */
export class Usage {
  readonly amounts = new Map<string, number>();

  add(resources: Record<string, number> | undefined, sign: 1 | -1): void {
    if (!resources) return;
    for (const [name, amount] of Object.entries(resources)) {
      const total = (this.amounts.get(name) ?? 0) + sign * amount;
      if (total > ROUNDING) this.amounts.set(name, total);
      else this.amounts.delete(name);
    }
  }

  /** Whether `wanted` fits in `offered` beside what is in use. */
  leavesRoom(wanted: Record<string, number> | undefined, offered: Record<string, number>): boolean {
    if (!wanted) return true;
    return Object.entries(wanted).every(([name, amount]) =>
      (this.amounts.get(name) ?? 0) + amount <= (Object.hasOwn(offered, name) ? offered[name] : 0) + ROUNDING
    );
  }
}

export class Worker {
  readonly name: string;
  readonly threads: number;
  readonly capacity: number;
  /** The holders of every value that it alone holds, so that those need no set of their own. */
  readonly alone: ReadonlySet<Worker> = new Set([this]);
  readonly runs = new Map<number, Run>();
  /** Actors that live here or are moving here, by number. */
  readonly actors = new Map<number, Actor>();
  readonly used = new Usage();
  /** Keys that it holds by accident, and cannot be told to free while it is making the same key. */
  readonly strays = new Set<string>();
  /** Runs that have a cost, and the sum of their costs. */
  active = 0;
  load = 0;
  /** Of the active runs: those that make actors, are suspects, and were asked back. */
  constructing = 0;
  suspects = 0;
  recalling = 0;
  /** Its backlog is not searched again before this. */
  searchAtMs = 0;
  /** Its place in the `LoadIndex`. */
  level = -1;
  slot = 0;
  storedValues = 0;
  storedBytes = 0;
  storedAssets = 0;
  incomingBytes = 0;
  spilledBytes = 0;
  paused = false;
  retiring = false;
  gone = false;
  /** Restarts that it has not confirmed. */
  restarts = 0;
  orders: WorkerOrder[] = [];
  /** The last `assign`, which more runs of the same batch join while it is the last order. */
  lastAssign: { order: Assign; batch: Batch; sourced: Set<Task> | undefined } | undefined;

  constructor(readonly offer: WorkerOffer) {
    this.name = offer.name;
    this.threads = offer.threads;
    this.capacity = offer.threads * THREAD_LOAD;
  }

  /** Whether it may be given new work. */
  get available(): boolean {
    return !this.paused && !this.retiring && !this.gone && this.restarts === 0;
  }

  /** How full its store is, counting what is on its way. */
  get fullness(): number {
    return (this.storedBytes + this.incomingBytes) / Math.max(1, this.offer.memory);
  }

  info(): WorkerInfo {
    const { name, threads, storedValues, storedBytes, spilledBytes, offer: { memory, resources } } = this;
    return { name, threads, memory, resources, storedValues, storedBytes, spilledBytes };
  }
}
