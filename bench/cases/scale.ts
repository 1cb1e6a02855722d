import process from "node:process";
import { localCluster } from "../../mod.ts";
import { collectGarbage } from "../../wire/collect_garbage.ts";
import { checkIncrements, format, milliseconds, race, range, type Row, THREADS } from "../measure.ts";

const MILLION = 1_000_000;

export default async function (): Promise<Row[]> {
  await using afar = await localCluster({ threads: THREADS });
  const increment = (n: number) => n + 1;
  const usedBytes = async () => {
    await afar.cluster.workers();
    collectGarbage();
    // Finalizers run in a later turn, and keep their records until then.
    await new Promise((resolve) => setTimeout(resolve, 500));
    collectGarbage();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return heapUsed + arrayBuffers;
  };
  const idleBytes: number[] = [];
  const liveBytes: number[] = [];
  const round = (count: number) => async () => {
    const before = await usedBytes();
    const startMs = performance.now();
    const futures = afar.map(increment, range(count));
    checkIncrements(await afar.gather(futures), count);
    const ms = performance.now() - startMs;
    if (count === MILLION) idleBytes.push(before), liveBytes.push(await usedBytes() - before);
    for (const future of futures) future.release();
    return ms;
  };
  const times = await race({ "1,000,000": round(MILLION), "100,000": round(MILLION / 10) }, { warmUps: 1, repeats: 3 });
  const perTask = Math.max(...liveBytes) / MILLION;
  const megabytes = (bytes: number) => `${Math.round(bytes / 1e6)} MB`;
  return [
    {
      work: "1,000,000 tasks against 100,000",
      figures: format(times, milliseconds),
      ratio: times["1,000,000"] / times["100,000"],
      target: { atMost: 12 },
    },
    {
      work: "memory for each live task, in kB",
      figures: { afar: `${Math.round(perTask)} B` },
      ratio: perTask / 1000,
      target: { atMost: 1 },
    },
    {
      work: "memory between rounds of a million",
      figures: { afar: [...idleBytes.slice(1), await usedBytes()].map(megabytes).join(", ") },
    },
  ];
}
