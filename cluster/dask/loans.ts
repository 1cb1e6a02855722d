import type { Store } from "../../worker/store.ts";
import type { Lent } from "./messages.ts";

/** The server's orders never name such a key. */
const keyOf = (number: number): string => `@dask ${number}`;

/** Dask's values in a worker's store. Each stays while a slot uses it, or the plugin has it kept for later ones. */
export class Loans {
  readonly #store: Store;
  readonly #loans = new Map<number, { bytes: Uint8Array; users: number }>();

  constructor(store: Store) {
    this.#store = store;
  }

  /** Takes a slot's inputs, and gives their numbers. `parts` has the bytes of those that were sent. */
  take(inputs: Lent[], parts: Uint8Array[]): number[] {
    let next = 0;
    return inputs.map(({ number, isSent, isKept }) => {
      if (isSent) this.#loans.set(number, { bytes: parts[next++], users: Number(isKept) });
      this.#loans.get(number)!.users++;
      return number;
    });
  }

  /** The key under which the store has a value. It is stored only now, since a restart empties the store. */
  stored(number: number): string {
    const key = keyOf(number);
    if (!this.#store.get(key)) this.#store.put(key, { bytes: this.#loans.get(number)!.bytes });
    return key;
  }

  end(numbers: number[]): void {
    for (const number of numbers) {
      if (--this.#loans.get(number)!.users > 0) continue;
      this.#loans.delete(number);
      this.#store.delete(keyOf(number));
    }
  }
}
