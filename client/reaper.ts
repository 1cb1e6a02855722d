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
  #isResting = false;

  noteFinished(bytes: number): void {
    this.#piledBytes += bytes;
    this.#collectIfDue();
  }

  noteFreed(bytes: number, wasCollected: boolean): void {
    if (!wasCollected) return void (this.#piledBytes = Math.max(0, this.#piledBytes - bytes));
    this.#dueBytes = FEWEST_BYTES;
    this.#collectIfDue();
  }

  #collectIfDue(): void {
    if (this.#isResting || this.#piledBytes < this.#dueBytes) return;
    this.#isResting = true;
    setImmediate(() => {
      this.#piledBytes = 0;
      this.#dueBytes = Math.min(MOST_BYTES, this.#dueBytes * 2);
      const startMs = performance.now();
      collectGarbage();
      // The last results may all come during the rest, so its end looks again.
      const rest = setTimeout(() => {
        this.#isResting = false;
        this.#collectIfDue();
      }, (performance.now() - startMs) * (1 / TIME_SHARE - 1));
      (rest as unknown as { unref(): void }).unref();
    });
  }
}
