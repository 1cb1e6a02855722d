import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { type Afar, connect, type Future } from "../../mod.ts";
import { checkIncrements, type Contender, format, perSecond, race, range, type Row } from "../measure.ts";
import { linesOf, root, servedCluster, TOKEN } from "../processes.ts";

const increment = (n: number) => n + 1;
const add = (a: number, b: number) => a + b;

const graphs: Record<
  string,
  { work: string; size: number; tasks: number; run(afar: Afar, size: number): Promise<void> }
> = {
  tiny: {
    work: "served: 5,000 tiny tasks",
    size: 5_000,
    tasks: 5_000,
    run: async (afar, size) =>
      checkIncrements(await afar.gather(range(size).map((n) => afar.submit(increment, n))), size),
  },
  chain: {
    work: "served: a chain of 1,000",
    size: 1_000,
    tasks: 1_000,
    async run(afar, size) {
      let last: number | Future<number> = 0;
      for (let n = 0; n < size; n++) last = afar.submit(increment, last as Future<number>);
      assert.equal(await last, size);
    },
  },
  tree: {
    work: "served: a tree reduction of 1,024",
    size: 1_024,
    tasks: 2_047,
    async run(afar, size) {
      let level = afar.map(increment, range(size));
      while (level.length > 1) {
        level = range(level.length / 2).map((n) => afar.submit(add, level[2 * n], level[2 * n + 1]));
      }
      assert.equal(await level[0], size * (size + 1) / 2);
    },
  },
};

export default async function (): Promise<Row[]> {
  using cluster = await servedCluster();
  await using afar = await connect(cluster.url, { token: TOKEN });
  await afar.cluster.waitForWorkers(2);
  const python = ["/usr/bin/python3", "python3"].find((python) =>
    spawnSync(python, ["-c", "import distributed"]).status === 0
  );
  const dask = python
    ? spawn(python, ["bench/peers/dask_peer.py"], { cwd: root, stdio: ["pipe", "pipe", "ignore"] })
    : undefined;
  const nextLine = dask && linesOf(dask);
  const rows: Row[] = [];
  for (const [name, { work, size, tasks, run }] of Object.entries(graphs)) {
    // A JIT needs longer to warm up than Dask can be given.
    for (let round = 0; round < 10; round++) await run(afar, size);
    const contenders: Record<string, Contender> = { afar: () => run(afar, size) };
    if (dask) contenders.Dask = async () => (dask.stdin.write(`${name} ${size}\n`), Number(await nextLine!()));
    const times = await race(contenders, { warmUps: 1, repeats: 3 });
    rows.push({
      work,
      figures: format(times, perSecond(tasks)),
      ratio: dask && times.Dask / times.afar,
      target: { atLeast: 25 },
    });
  }
  dask?.stdin.end();
  return rows;
}
