import type { Receiver } from "./express.ts";

/** How long one side spins, and then blocks, for the other's answer. */
const SPIN_MS = 0.15;
const BLOCK_MS = 1;
/** How long it may keep its event loop waiting in all. */
const STREAK_MS = 3;
const LONGEST_REST = 64;

/** Says when to try something that wastes time if it fails. Each failure doubles the number of chances passed up. */
class Backoff {
  #rest = 0;
  #nextRest = 1;

  takesChance(): boolean {
    return this.#rest-- <= 0;
  }

  note(hasPaid: boolean): boolean {
    this.#rest = hasPaid ? 0 : this.#nextRest - 1;
    this.#nextRest = hasPaid ? 1 : Math.min(LONGEST_REST, this.#nextRest * 2);
    return hasPaid;
  }
}

/**
 * Waits for an answer that should be microseconds away, since a trip through the event loop takes several times as long.
 * Spinning is quickest where each side has a core. Where they share one, it only keeps the other from answering.
 */
export class Lookout {
  #spinning = new Backoff();
  #blocking = new Backoff();
  #streakEndMs: number | undefined;

  /** Waits if that has been paying, and says whether a record came. The receiver must be put to sleep in the end. */
  watch(receiver: Pick<Receiver<unknown>, "hasNews" | "spin" | "block" | "collect">): boolean {
    if (!this.#blocking.takesChance()) return false;
    const nowMs = performance.now();
    if (this.#streakEndMs === undefined) {
      this.#streakEndMs = nowMs + STREAK_MS;
      setImmediate(() => this.#streakEndMs = undefined);
    } else if (nowMs > this.#streakEndMs) return false;
    // On a shared core the other side often runs first, which says nothing for spinning.
    if (receiver.hasNews) return receiver.collect();
    const hasCome = this.#spinning.takesChance() && this.#spinning.note(receiver.spin(nowMs + SPIN_MS));
    this.#blocking.note(hasCome || receiver.block(BLOCK_MS));
    return receiver.collect();
  }
}
