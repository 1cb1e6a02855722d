/** For tests that hold a sandbox's built-ins to those of the runtime that runs the test. */
import assert from "node:assert/strict";
import fc from "fast-check";
import { afar } from "../mod.ts";

/** Runs the block in a sandbox and here, and compares. */
export async function agrees(block: () => unknown): Promise<void> {
  assert.deepEqual(await afar.get(block), await block());
}

/** What a call gives, or the name of what it throws. */
export function outcome(call: () => unknown): unknown {
  try {
    return call();
  } catch (error) {
    return `throws ${(error as Error).name}`;
  }
}

export const sample = <T>(arbitrary: fc.Arbitrary<T>, numRuns: number): T[] =>
  fc.sample(arbitrary, { seed: 4, numRuns });
