import { collectGarbage } from "../wire/collect_garbage.ts";

/** How long after a call starts to wait the first collection comes. Each later one waits twice as long. */
const FIRST_CHECK_MS = 1_000;
const LAST_CHECK_MS = 60_000;

/**
 * Finds native calls that await a promise which nothing can settle. Only whatever could settle it keeps such a promise
 * alive, so once its handler has been collected, the call is waiting in vain.
 */
export class ForsakenCalls {
  #collected = new FinalizationRegistry<() => void>((giveUp) => giveUp());
  #isWaiting: () => boolean;
  #isChecking = false;

  constructor(isWaiting: () => boolean) {
    this.#isWaiting = isWaiting;
  }

  watch(handler: object, giveUp: () => void): void {
    this.#collected.register(handler, giveUp);
    if (!this.#isChecking) this.#checkIn(FIRST_CHECK_MS);
  }

  #checkIn(delayMs: number): void {
    this.#isChecking = true;
    setTimeout(() => {
      this.#isChecking = false;
      if (!this.#isWaiting()) return;
      collectGarbage();
      this.#checkIn(Math.min(delayMs * 2, LAST_CHECK_MS));
    }, delayMs);
  }
}
