import assert from "node:assert/strict";
import { localCluster } from "../../mod.ts";
import { format, microsecondsEach, race, type Row, THREADS } from "../measure.ts";
import { piscina } from "../pools.ts";

const COUNT = 5_000;

export default async function (): Promise<Row[]> {
  await using afar = await localCluster({ threads: THREADS });
  await using pool = piscina();
  using adder = afar.actor(
    class {
      increment(n: number) {
        return n + 1;
      }
    },
  );
  const increment = (n: number) => n + 1;
  const oneByOne = (call: (n: number) => PromiseLike<unknown>) => async () => {
    for (let n = 0; n < COUNT; n++) assert.equal(await call(n), n + 1);
  };
  const { task, actor, Piscina } = await race({
    task: oneByOne((n) => afar.submit(increment, n)),
    actor: oneByOne((n) => adder.increment(n)),
    Piscina: oneByOne((n) => pool.run("increment", n)),
  });
  const row = (work: string, ms: number): Row => ({
    work,
    figures: format({ afar: ms, Piscina }, microsecondsEach(COUNT)),
    ratio: ms / Piscina,
    target: { atMost: 1.25 },
  });
  return [row("one task at a time", task), row("one actor call at a time", actor)];
}
