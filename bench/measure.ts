/** Times contenders side by side. */
import assert from "node:assert/strict";

/** One line of the report. `ratio` is afar's figure over the peer's, and must lie on the right side of `target`. */
export interface Row {
  work: string;
  figures: Record<string, string>;
  ratio?: number;
  target?: { atLeast: number } | { atMost: number };
}

/** Does the work once, and throws if the result is wrong. It may give its own time, to leave its set-up out. */
export type Contender = () => Promise<number | void> | number | void;

export const THREADS = 2;

export function median(numbers: number[]): number {
  return numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
}

/** Median milliseconds of each. Repeats take turns, and start with another contender each time, so drift hits all alike. */
export async function race<Name extends string>(
  contenders: Record<Name, Contender>,
  { warmUps = 2, repeats = 7 } = {},
): Promise<Record<Name, number>> {
  const names = Object.keys(contenders) as Name[];
  const times = names.map((): number[] => []);
  for (let round = -warmUps; round < repeats; round++) {
    for (let turn = 0; turn < names.length; turn++) {
      const index = (turn + round + warmUps) % names.length;
      // Lets the last contender's threads and collector settle.
      await new Promise((resolve) => setTimeout(resolve, 50));
      const startMs = performance.now();
      const ownMs = await contenders[names[index]]();
      if (round >= 0) times[index].push(ownMs ?? performance.now() - startMs);
    }
  }
  return Object.fromEntries(names.map((name, index) => [name, median(times[index])])) as Record<Name, number>;
}

export const range = (length: number): number[] => Array.from({ length }, (_, index) => index);

/** Checks the results of adding one to each of `range(count)`. */
export function checkIncrements(results: unknown[], count: number): void {
  assert.ok(results.length === count && results.every((result, index) => result === index + 1), "A result is wrong.");
}

export function format(times: Record<string, number>, write: (ms: number) => string): Record<string, string> {
  return Object.fromEntries(Object.entries(times).map(([name, ms]) => [name, write(ms)]));
}

const round = (value: number): string => Number(value.toPrecision(3)).toLocaleString("en");
export const perSecond = (count: number) => (ms: number): string => `${round(count / ms * 1000)}/s`;
export const microsecondsEach = (count: number) => (ms: number): string => `${round(ms / count * 1000)} µs`;
export const milliseconds = (ms: number): string => `${round(ms)} ms`;
