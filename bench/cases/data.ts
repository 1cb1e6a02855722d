import assert from "node:assert/strict";
import { localCluster } from "../../mod.ts";
import { format, microsecondsEach, milliseconds, race, range, type Row, THREADS } from "../measure.ts";
import { piscina } from "../pools.ts";

const READERS = 1_000;

export default async function (): Promise<Row[]> {
  await using afar = await localCluster({ threads: THREADS });
  await using pool = piscina();
  const echo = async <T>(value: T) => {
    using future = afar.submit((value: T) => value, value as never);
    return await future as T;
  };

  const words = new Uint32Array(16 * 1024 * 1024).map((_, index) => index);
  const checkWords = (back: unknown) => assert.equal((back as Uint32Array).at(-1), words.length - 1);
  const typed = await race({
    afar: async () => checkWords(await echo(words)),
    Piscina: async () => checkWords(await pool.run("same", words)),
  });

  const rows = range(100_000).map((id) => ({ id, name: `row ${id}`, score: id / 8 }));
  const json = afar.scatter(JSON.stringify(rows));
  const objects = await race({
    afar: async () => assert.deepEqual((await echo(rows)).at(-1), rows.at(-1)),
    "the guest's JSON": () =>
      afar.submit((json: string) => {
        const startMs = performance.now();
        if (JSON.stringify(JSON.parse(json)).length !== json.length) throw new Error("A result is wrong.");
        return performance.now() - startMs;
      }, json).result(),
  });

  const read = (table: typeof rows, index: number) => table[index].id;
  const readers = (count: number) => async () => {
    using table = afar.scatter(rows);
    await table.wait();
    const startMs = performance.now();
    assert.deepEqual(await afar.gather(range(count).map((index) => afar.submit(read, table, index))), range(count));
    return performance.now() - startMs;
  };
  const shared = await race({ many: readers(READERS), one: readers(1) }, { warmUps: 1, repeats: 3 });

  return [
    {
      work: "a 64 MB typed array, in and back",
      figures: format(typed, milliseconds),
      ratio: typed.afar / typed.Piscina,
      target: { atMost: 3 },
    },
    {
      work: "100,000 small objects, in and back",
      figures: format(objects, milliseconds),
      ratio: objects.afar / objects["the guest's JSON"],
      target: { atMost: 1.5 },
    },
    {
      work: "1,000 tasks that read one scattered table, each",
      figures: {
        afar: microsecondsEach(READERS)(shared.many),
        "a task that decodes it": microsecondsEach(1)(shared.one),
      },
      ratio: shared.many / READERS / shared.one,
    },
  ];
}
