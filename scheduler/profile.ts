/** A thread's worth of load. A worker is given runs until their costs add up to this for each of its threads. */
export const THREAD_LOAD = 512;

/** How much work a thread is given ahead: enough to cover a round trip, and too little to hold anything back. */
export const AHEAD_MS = 10;

/** How much a thread may produce from the work that it is given ahead. */
const AHEAD_BYTES = 1024 * 1024;

/** What the runs of one function have been like, and so how many of them a thread is given at a time. */
export class Profile {
  /** The load of one run, from 1 to `THREAD_LOAD`. */
  cost = THREAD_LOAD;
  durationMs = 0;
  #bytes = 0;
  #samples = 0;

  record(durationMs: number, bytes: number): void {
    // Quick to expect the worse and slow to expect the better, as too much sent ahead does more harm than too little.
    const first = this.#samples++ === 0;
    this.durationMs += (durationMs - this.durationMs) * (first ? 1 : durationMs > this.durationMs ? 0.25 : 0.125);
    this.#bytes = Math.max(bytes, this.#bytes * 0.875);
    const share = Math.max(this.durationMs / AHEAD_MS, this.#bytes / AHEAD_BYTES, 1 / (2 * this.#samples - 1));
    this.cost = share < 1 ? Math.ceil(share * THREAD_LOAD) : THREAD_LOAD;
  }

  /** A run has been going a while, so what was learned no longer holds. */
  distrust(): void {
    this.#samples = 0;
    this.cost = THREAD_LOAD;
  }
}
