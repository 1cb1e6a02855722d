import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { format, race, type Row } from "../measure.ts";
import { launch, linesOf, servedCluster, TOKEN } from "../processes.ts";

const BYTES = 256e6;

export default async function (): Promise<Row[]> {
  using cluster = await servedCluster();
  await using afar = await connect(cluster.url, { token: TOKEN });
  await afar.cluster.waitForWorkers(2);
  const source = launch("bench/http_source.ts", String(BYTES));
  try {
    const url = await linesOf(source)();
    const times = await race({
      async afar() {
        using value = afar.with({ workers: "a" }).submit((size) => new Uint8Array(size).fill(7), BYTES);
        await value.wait();
        const startMs = performance.now();
        await afar.cluster.replicate(value, 2);
        const ms = performance.now() - startMs;
        assert.equal(
          await afar.with({ workers: "b" }).submit((bytes) => bytes.length + bytes.at(-1)!, value),
          BYTES + 7,
        );
        return ms;
      },
      "plain HTTP": async () => assert.equal((await (await fetch(url)).arrayBuffer()).byteLength, BYTES),
    }, { warmUps: 1, repeats: 5 });
    const figures = format(times, (ms) => `${Math.round(BYTES / 1e3 / ms)} MB/s`);
    return [{
      work: "256 MB from worker to worker",
      figures,
      ratio: times["plain HTTP"] / times.afar,
      target: { atLeast: 0.5 },
    }];
  } finally {
    source.kill();
  }
}
