import { THREAD_LOAD } from "./profile.ts";
import type { Worker } from "./worker.ts";

const IDLE_LEVELS = 4;
const LEVELS = IDLE_LEVELS + Math.log2(THREAD_LOAD) + 1;

/** Low levels have idle threads; each later one has twice the load of the one before; -1 has no room. */
export function levelOf(worker: Worker): number {
  if (!worker.available || worker.load >= worker.capacity) return -1;
  if (worker.active < worker.threads) return Math.floor(IDLE_LEVELS * worker.active / worker.threads);
  return IDLE_LEVELS + 32 - Math.clz32(worker.load / worker.threads);
}

/** The workers that have room, roughly by load, so that finding the least loaded does not depend on how many there are. */
export class LoadIndex {
  /** Workers with more runs than threads. */
  readonly backlogged = new Set<Worker>();
  readonly #levels: Worker[][] = Array.from({ length: LEVELS }, () => []);
  /** How many workers have room. */
  open = 0;

  /** Call after any change to a worker's load or availability. */
  update(worker: Worker): void {
    const level = levelOf(worker);
    if (level === worker.level) return;
    if (worker.level >= 0) {
      const peers = this.#levels[worker.level];
      const last = peers.pop()!;
      if (last !== worker) peers[last.slot = worker.slot] = last;
      this.open--;
    }
    worker.level = level;
    if (level < 0) return;
    worker.slot = this.#levels[level].push(worker) - 1;
    this.open++;
  }

  leastLoaded(accepts?: (worker: Worker) => boolean): Worker | undefined {
    return this.#find(LEVELS, accepts);
  }

  /** A worker with an idle thread. */
  idle(accepts?: (worker: Worker) => boolean): Worker | undefined {
    return this.#find(IDLE_LEVELS, accepts);
  }

  get idleWorkers(): number {
    let count = 0;
    for (let level = 0; level < IDLE_LEVELS; level++) count += this.#levels[level].length;
    return count;
  }

  #find(levels: number, accepts: ((worker: Worker) => boolean) | undefined): Worker | undefined {
    for (let level = 0; level < levels; level++) {
      const workers = this.#levels[level];
      for (let i = 0; i < workers.length; i++) if (!accepts || accepts(workers[i])) return workers[i];
    }
    return undefined;
  }
}
