import { show } from "../wire/units.ts";
import { bindingOf, type Future } from "./future.ts";

/**
 * Futures in the order that they settle.
 *
 * ```ts
 * import { afar, asCompleted } from "@afar/core";
 *
 * const completions = asCompleted([afar.run(() => 1)]);
 * completions.add(afar.run(() => 2));
 * console.log((await Array.fromAsync(completions)).length); // 2
 * ```
 */
export interface Completions<T> extends AsyncIterableIterator<{ future: Future<T> }> {
  /** Adds a future, also while iterating. */
  add(future: Future<T>): void;
}

/**
 * Gives each future as it settles, whether it finished or failed. Each comes as `{ future }`, since awaiting a bare one
 * would copy its value here.
 *
 * ```ts
 * import { afar, asCompleted } from "@afar/core";
 *
 * for await (const { future } of asCompleted(afar.map((n: number) => n * n, [1, 2, 3]))) console.log(await future);
 * ```
 */
export function asCompleted<T>(futures: Iterable<Future<T>> = []): Completions<T> {
  const settled = new Map<number, Future<T>>();
  const readers: (() => void)[] = [];
  let added = 0;
  let arrived = 0;
  let taken = 0;
  const completions: Completions<T> = {
    add(future) {
      const binding = bindingOf(future);
      if (!binding) {
        throw new TypeError(`Cannot wait for ${show(future)}, as it is not a future. Use run or submit, not get.`);
      }
      added++;
      binding.session.whenSettled(binding.hold, () => {
        settled.set(arrived++, future);
        readers.shift()?.();
      });
    },
    async next() {
      if (taken === added) return { done: true, value: undefined };
      const place = taken++;
      if (place >= arrived) await new Promise<void>((resolve) => readers.push(resolve));
      const future = settled.get(place)!;
      settled.delete(place);
      return { done: false, value: { future } };
    },
    [Symbol.asyncIterator]: () => completions,
  };
  for (const future of futures) completions.add(future);
  return completions;
}
