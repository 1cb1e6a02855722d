import assert from "node:assert/strict";
import { type Afar, localCluster } from "../../mod.ts";
import { format, milliseconds, race, range, type Row, THREADS } from "../measure.ts";
import { piscina, work } from "../pools.ts";

const TASKS = 8;
const { countPrimes } = work;

export default async function (): Promise<Row[]> {
  await using two = await localCluster({ threads: THREADS }), one = await localCluster({ threads: 1 });
  await using pool = piscina(), quickJs = piscina("./quickjs_worker.cjs");
  const batch = (limit: number, call: (limit: number) => PromiseLike<unknown>) => {
    const expected = countPrimes(limit);
    return async () =>
      assert.deepEqual(await Promise.all(range(TASKS).map(() => call(limit))), Array(TASKS).fill(expected));
  };
  const natively = (afar: Afar) => (limit: number) => afar.with({ isolation: "native" }).submit(countPrimes, limit);
  const native = await race({
    afar: batch(1e6, natively(two)),
    "one thread": batch(1e6, natively(one)),
    Piscina: batch(1e6, (limit) => pool.run("countPrimes", limit)),
  });
  const sandboxed = await race({
    afar: batch(1e5, (limit) => two.submit(countPrimes, limit)),
    "quickjs-emscripten": batch(1e5, (limit) => quickJs.run("default", `(${countPrimes})(${limit})`)),
    native: batch(1e5, natively(two)),
  });
  const { afar, Piscina } = native;
  const bare = sandboxed["quickjs-emscripten"];
  const row = (work: string, times: Record<string, number>, ratio: number, target?: Row["target"]): Row => ({
    work,
    figures: format(times, milliseconds),
    ratio,
    target,
  });
  return [
    row(
      "counting primes, native: speed-up",
      { afar, "one thread": native["one thread"] },
      native["one thread"] / afar,
      { atLeast: 1.8 },
    ),
    row("counting primes, native", { afar, Piscina }, afar / Piscina, { atMost: 1.05 }),
    row("counting primes, sandboxed", { afar: sandboxed.afar, "quickjs-emscripten": bare }, sandboxed.afar / bare, {
      atMost: 1.1,
    }),
    row(
      "the same, against the JIT",
      { afar: sandboxed.afar, native: sandboxed.native },
      sandboxed.afar / sandboxed.native,
    ),
  ];
}
