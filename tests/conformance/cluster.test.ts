import assert from "node:assert/strict";
import { currentTask } from "../../mod.ts";
import { conformanceSuite, crowd, eventually, failure } from "../harness.ts";

const test = conformanceSuite();
const pair = { workers: [{ name: "a", threads: 1 }, { name: "b", threads: 1, resources: { GPU: 1 } }] };
const onPair = { only: "sandbox", cluster: pair };
const where = () => currentTask().worker;
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const stored = async (afar, field = "storedValues") =>
  (await afar.cluster.workers()).reduce((sum, worker) => sum + worker[field], 0);

test("tasks run where they are told, where their resources are, and where their inputs are", async (afar) => {
  assert.deepEqual(await afar.cluster.runOnAll(where), { a: "a", b: "b" });
  assert.equal(await afar.with({ resources: { GPU: 1 } }).submit(where), "b");
  assert.ok(["a", "b"].includes(await afar.with({ workers: ["gone"], allowOtherWorkers: true }).submit(where)));
  for (const name of ["a", "b"]) {
    const big = afar.with({ workers: [name] }).run(() => new Uint8Array(5e6));
    await big.wait();
    assert.equal(await afar.submit(where, big), name);
    assert.deepEqual(await afar.cluster.whoHas(big), [name]);
    assert.ok((await afar.cluster.story(big)).some(({ worker }) => worker === name));
  }
}, onPair);

test("a task that no worker can run fails at once on an embedded cluster", async (afar) => {
  for (const [options, reason] of [[{ resources: { TPU: 1 } }, /TPU/], [{ workers: "gone" }, /gone/]]) {
    const error = await failure(afar.with(options).get(() => 1));
    assert.equal(error.name, "ClusterError");
    assert.match(error.message, reason);
  }
}, { only: "sandbox" });

test("tasks that each need the one GPU never overlap", async (afar) => {
  const span = async () => [Date.now(), await sleep(20), Date.now()];
  const spans = (await afar.gather(afar.with({ resources: { GPU: 1 } }).map(span, [1, 2, 3, 4]))).sort((a, b) =>
    a[0] - b[0]
  );
  for (let i = 1; i < spans.length; i++) assert.ok(spans[i][0] >= spans[i - 1][2]);
}, { cluster: { threads: 2, resources: { GPU: 1 } } });

test("a higher priority runs first", async (afar) => {
  const order = [];
  const watched = afar.with({ onOutput: ({ text }) => order.push(Number(text)) });
  const gate = afar.run(() => sleep(50));
  await afar.gather(
    [1, 5, 3, 4, 2].map((priority) => watched.with({ priority }).submit((n) => console.log(n), priority, gate)),
  );
  assert.deepEqual(order, [5, 4, 3, 2, 1]);
}, { only: "sandbox", cluster: { threads: 1 } });

for (const [name, cluster] of [["thread", { threads: 2 }], ["worker", pair]]) {
  test(`a slow task holds back no other while a ${name} is free`, async (afar) => {
    const work = (n) => {
      while (n < 0);
      return n;
    };
    await afar.gather(afar.map(work, Array(crowd(500)).keys()));
    const [slow, ...quick] = afar.map(work, [-1, ...Array(crowd(300)).keys()]);
    assert.deepEqual(await afar.gather(quick), [...Array(crowd(300)).keys()]);
    slow.cancel();
  }, { only: "sandbox", cluster });
}

test("broadcast and replicate copy values, and release frees every copy", async (afar) => {
  const everywhere = afar.scatter([1], { broadcast: true });
  const once = afar.run(() => "x".repeat(1e5));
  await eventually(async () => assert.deepEqual((await afar.cluster.whoHas(everywhere)).sort(), ["a", "b"]));
  await afar.cluster.replicate([once], 2);
  assert.equal(await stored(afar), 4);
  everywhere.release();
  once.release();
  assert.equal(await stored(afar), 0);
}, onPair);

test("chains finish before new roots start", async (afar) => {
  const make = () => new Uint8Array(1e6);
  const sums = Array.from({ length: 100 }, () => {
    using bytes = afar.submit(make);
    return afar.submit((bytes) => bytes.length, bytes);
  });
  let most = 0;
  for (const sum of sums) {
    await sum;
    most = Math.max(most, await stored(afar, "storedBytes"));
  }
  assert.ok(most < 10e6, `${most} bytes were alive at once`);
}, { only: "sandbox" });

test("futures that are merely dropped do not let large values pile up", async (afar) => {
  const sums = Array.from(
    { length: 100 },
    () => afar.submit((bytes) => bytes.length, afar.submit(() => new Uint8Array(2e6))),
  );
  await afar.gather(sums);
  await eventually(async () => assert.ok(await stored(afar, "storedBytes") < 150e6));
}, { only: "sandbox" });

test("results beyond the memory budget spill, and all read back right", async (afar) => {
  const results = afar.map((n) => new Uint32Array(250_000).fill(n), Array(40).keys());
  await Promise.all(results.map((future) => future.wait()));
  await eventually(async () => assert.ok(await stored(afar, "spilledBytes") > 30e6));
  assert.deepEqual(await afar.gather(afar.map((words) => words[249_999], results)), [...Array(40).keys()]);
  for (const [n, future] of results.entries()) assert.equal((await future)[1_234], n);
}, { only: "sandbox", cluster: { threads: 2, memory: "8MB" } });

test("what a lost worker held is computed again, unless it was scattered", async (afar, { cluster }) => {
  const onA = afar.with({ workers: ["a"], allowOtherWorkers: true });
  const first = onA.run(() => new Array(1_000).fill(1));
  const second = onA.submit((list) => list.map((n) => n * 2), first);
  const scattered = onA.scatter("x".repeat(5_000));
  await Promise.all([second.wait(), scattered.wait()]);
  first.release();
  await cluster.kill("a");
  assert.equal(await afar.submit((list) => list.reduce((a, b) => a + b), second), 2_000);
  assert.equal((await failure(afar.submit((text) => text.length, scattered))).name, "WorkerLostError");
}, { cluster: pair });

test("retiring a worker moves its values first", async (afar) => {
  const scattered = afar.with({ workers: ["a"] }).scatter("x".repeat(5_000));
  await scattered.wait();
  await afar.cluster.retire(["a"]);
  assert.deepEqual([(await afar.cluster.workers()).map(({ name }) => name), (await scattered).length], [["b"], 5_000]);
}, onPair);

test("restart cancels and forgets everything, and the cluster works afterwards", async (afar) => {
  const table = new Array(50_000).fill(1.5);
  const count = () => table.length;
  const [kept, pending] = [afar.scatter("x".repeat(5_000)), afar.run(() => sleep(60_000))];
  await Promise.all([kept.wait(), afar.submit(count)]);
  await afar.cluster.restart();
  assert.equal((await failure(pending)).name, "CancelledError");
  await failure(kept);
  assert.deepEqual([await stored(afar), await afar.submit(count)], [0, 50_000]);
}, onPair);
