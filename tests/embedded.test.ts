// What holds in one process alone, where a cancel cannot cross a result on the network.
import assert from "node:assert/strict";
import { localCluster } from "../mod.ts";
import { failure, test } from "./harness.ts";

const increment = (n) => n + 1;

test("futures settle only after the tick that made them, however long it is", async () => {
  await using afar = await localCluster({ threads: 2 });
  await afar.gather(afar.map(increment, Array(1_000).keys()));
  const futures = Array.from({ length: 10_000 }, (_, n) => afar.submit(increment, n));
  assert.deepEqual(new Set(futures.map(({ status }) => status)), new Set(["pending"]));
  assert.deepEqual(await afar.gather(futures), futures.map((_, n) => n + 1));
});

test("a cancel reaches every dependent that was submitted in its tick, however long that is", async () => {
  await using afar = await localCluster({ threads: 2 });
  await afar.gather(afar.map(increment, Array(1_000).keys()));
  const submitMany = () => Array.from({ length: 3_000 }, (_, n) => afar.submit(increment, n));
  const root = afar.submit(increment, 0);
  const others = submitMany();
  const child = afar.submit(increment, root);
  const grandchild = afar.submit(increment, child);
  others.push(...submitMany());
  root.cancel();
  for (const future of [root, child, grandchild]) assert.equal((await failure(future)).name, "CancelledError");
  await afar.gather(others);
});
