import { localCluster } from "../../mod.ts";
import { checkIncrements, format, perSecond, race, range, type Row, THREADS } from "../measure.ts";
import { piscina, type Pool, tinypool, workerpool } from "../pools.ts";

const COUNT = 20_000;

export default async function (): Promise<Row[]> {
  await using afar = await localCluster({ threads: THREADS });
  await using first = piscina(), second = await tinypool(), third = workerpool();
  const items = range(COUNT);
  const increment = (n: number) => n + 1;
  const all = async (results: PromiseLike<unknown>[]) => checkIncrements(await Promise.all(results), COUNT);
  const onPool = (pool: Pool) => () => all(items.map((n) => pool.run("increment", n)));
  const { submit, map, ...pools } = await race({
    submit: () => all(items.map((n) => afar.submit(increment, n))),
    map: async () => checkIncrements(await afar.gather(afar.map(increment, items)), COUNT),
    Piscina: onPool(first),
    Tinypool: onPool(second),
    workerpool: onPool(third),
  }, { warmUps: 3 });
  const row = (work: string, ms: number, atLeast: number): Row => ({
    work,
    figures: format({ afar: ms, ...pools }, perSecond(COUNT)),
    ratio: Math.min(...Object.values(pools)) / ms,
    target: { atLeast },
  });
  return [row("20,000 tiny tasks by `submit`", submit, 2), row("the same by `map`", map, 5)];
}
