// More seeds: AFAR_SEEDS=0-5000. One seed, with every message printed: AFAR_SEEDS=42.
import assert from "node:assert/strict";
import process from "node:process";
import { test } from "node:test";
import { inspect } from "node:util";
import { World } from "./simulation/world.ts";

const [first, last] = (process.env.AFAR_SEEDS ?? "0-79").split("-").map(Number);
const print = (...details: unknown[]) => console.log(inspect(details, { depth: 8, breakLength: Infinity }));

test(
  "under random work, delays and faults, every future settles rightly and nothing leaks",
  { timeout: 3_600_000 },
  () => {
    const seen = new Set<string>();
    for (let seed = first; seed <= (last ?? first); seed++) {
      const world = new World(seed, last === undefined ? print : undefined);
      try {
        world.run();
      } catch (cause) {
        throw new Error(`The simulation failed. Replay it with AFAR_SEEDS=${seed}.`, { cause });
      }
      for (const happening of world.seen) seen.add(happening);
    }
    if (process.env.AFAR_SEEDS) return;
    const expected = [
      "an actor moved",
      "a whole stream",
      "a task followed another",
      "recall",
      "copy",
      "close",
      "restart",
      "WorkerLostError",
    ];
    assert.deepEqual(expected.filter((happening) => !seen.has(happening)), [], "the seeds reach every hard case");
  },
);

test("a seed replays the same messages", () => {
  const [once, again] = [0, 1].map(() => {
    const lines: string[] = [];
    new World(7, (...details) => lines.push(inspect(details, { depth: 4 }))).run();
    return lines;
  });
  assert.deepEqual(once, again);
});
