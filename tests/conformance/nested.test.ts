import assert from "node:assert/strict";
import { asCompleted, currentTask } from "../../mod.ts";
import { conformanceSuite, crowd, failure } from "../harness.ts";

const test = conformanceSuite();
const sandbox = { only: "sandbox" };
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

test("tasks that wait for their children share one thread", async (afar) => {
  const fib = async (n) => {
    if (n < 2) return n;
    const [a, b] = [afar.submit(fib, n - 1), afar.submit(fib, n - 2)];
    return await a + await b;
  };
  const [n, expected] = crowd(465) < 465 ? [8, 21] : [12, 144];
  assert.equal(await afar.submit(fib, n), expected);
}, { cluster: { threads: 1 } });

test("a crowd of blocks wait at once, each with its own state", async (afar) => {
  const size = crowd(1_000);
  const [arrived, go] = [afar.queue("arrived"), afar.event("go")];
  const waiters = afar.map(async (n) => {
    const own = { n };
    await arrived.put(n);
    await go.wait();
    return own.n;
  }, Array(size).keys());
  for (let i = 0; i < size; i++) await arrived.get();
  await go.set();
  assert.deepEqual(await afar.gather(waiters), [...Array(size).keys()]);
  await go.clear();
});

test("blocks that wait on timers overlap", async (afar) => {
  const started = [];
  const all = Promise.withResolvers();
  const watched = afar.with({ onOutput: () => started.push(1) === 100 && all.resolve() });
  const sleepers = watched.map(() => (console.log(), sleep(100_000)), Array(100).keys());
  await all.promise;
  assert.ok(sleepers.every(({ status }) => status === "pending"));
});

test("the whole client works inside a block", async (afar) => {
  const double = afar.fn((n) => n * 2);
  const seen = await afar.get(async () => {
    const rate = 3;
    const { a, b } = afar.run(["a", "b"], () => {
      // deno-lint-ignore no-unused-vars
      const a = rate, b = a + 1;
    });
    const squares = afar.map((n) => n * n, [a, b, afar.scatter(5)]);
    const order = [];
    for await (const { future } of asCompleted([double(a)])) order.push(await future);
    for await (const n of afar.mapStream((n) => n + rate, [1, 2, 3], { concurrency: 1 })) order.push(n);
    const failed = await afar.get(() => Promise.reject(new RangeError("child"))).catch((error) =>
      error instanceof RangeError
    );
    return [
      await afar.gather(squares),
      order,
      await afar.get("rate + 1", { rate }),
      failed,
      (await afar.cluster.workers()).length,
    ];
  });
  assert.deepEqual(seen, [[9, 16, 25], [6, 4, 5, 6], 4, true, 1]);
});

test("a block can hand back futures that outlive it", async (afar) => {
  const gate = afar.queue("outlive");
  const { child } = await afar.get(() => ({ child: afar.run(() => gate.get()) }));
  await gate.put("x".repeat(5_000));
  assert.equal(await afar.submit((text) => text.length, child), 5_000);
});

test("a child's output reaches the client", async (afar) => {
  const lines = [];
  await afar.with({ onOutput: ({ text }) => lines.push(text) }).get(() =>
    afar.get(() => console.log("from the child"))
  );
  assert.deepEqual(lines, ["from the child\n"]);
});

test("cancelling a parent cancels the children that only it wanted", async (afar) => {
  const [lock, started] = [afar.lock("child"), afar.queue("child-started")];
  const parent = afar.run(() =>
    afar.get(async () => {
      await lock.acquire();
      await started.put(1);
      await sleep(100_000);
    })
  );
  await started.get();
  parent.cancel();
  await (await lock.acquire()).release();
});

test("a child gets no grant, isolation or limit beyond its parent's", async (afar) => {
  const parent = afar.with({ timeout: "100s", memoryLimit: "32MB", allow: { env: ["PATH"] } });
  const wider = [{ isolation: "native" }, { allow: { read: ["/"] } }, { timeout: "200s" }, { memoryLimit: "1GB" }, {
    detached: true,
  }];
  for (const options of wider) {
    assert.equal((await failure(parent.get(() => afar.with(options).get(() => 1)))).name, "PermissionError");
  }
  assert.equal((await failure(parent.get(() => afar.get(() => new Uint8Array(64e6).length)))).name, "MemoryLimitError");
  assert.equal((await failure(afar.get(() => [afar]))).name, "NotSerializableError");
}, sandbox);

test("a block has no say over the cluster", async (afar) => {
  assert.equal((await failure(afar.get(() => afar.cluster.restart()))).name, "PermissionError");
  assert.equal((await failure(afar.get(() => afar.cluster.retire([currentTask().worker])))).name, "PermissionError");
  assert.equal(await afar.get(() => afar.close().then(() => "only its own")), "only its own");
  assert.equal(await afar.get(() => 1), 1);
});

test("a block's keys are not the client's", async (afar) => {
  const secret = afar.with({ key: "secret" }).run(() => "the client's");
  await secret.wait();
  assert.equal(await afar.get(() => afar.with({ key: "secret" }).get(() => "the block's")), "the block's");
}, sandbox);
