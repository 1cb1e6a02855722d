import { collectGarbage } from "../wire/collect_garbage.ts";

/** Results that may pile up before a collection, at first and when collections have been finding none to free. */
const FEWEST_BYTES = 16 * 1024 * 1024;
const MOST_BYTES = 2 * 1024 * 1024 * 1024;
/** The share of this thread's time that collections may take. */
const TIME_SHARE = 0.2;

/**
 * A future that the user has dropped frees its value only once it is collected. The future is tiny, so the engine sees
 * no hurry, however much it stands for on a worker. This asks for a collection as large results pile up.
 */
export class Reaper {
  #piledBytes = 0;
  #dueBytes = FEWEST_BYTES;
  #restUntilMs = 0;

  noteFinished(bytes: number): void {
    this.#piledBytes += bytes;
    if (this.#piledBytes < this.#dueBytes || performance.now() < this.#restUntilMs) return;
    this.#piledBytes = 0;
    this.#dueBytes = Math.min(MOST_BYTES, this.#dueBytes * 2);
    this.#restUntilMs = Infinity;
    setImmediate(() => {
      const startMs = performance.now();
      collectGarbage();
      this.#restUntilMs = startMs + (performance.now() - startMs) / TIME_SHARE;
    });
  }

  noteFreed(bytes: number, wasCollected: boolean): void {
    if (wasCollected) this.#dueBytes = FEWEST_BYTES;
    else this.#piledBytes = Math.max(0, this.#piledBytes - bytes);
  }
}
