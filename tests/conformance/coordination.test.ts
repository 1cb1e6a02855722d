import assert from "node:assert/strict";
import { conformanceSuite, eventually, failure } from "../harness.ts";

const test = conformanceSuite();
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

test("a stream delivers each item as it is made, and an error after the items before it", async (afar) => {
  const seen = [];
  const turn = afar.queue("stream-turn");
  const items = afar.stream(async function* (first) {
    yield first;
    yield await turn.get();
    yield new Map([[1, undefined]]);
    throw new RangeError("then this");
  }, afar.run(() => undefined));
  const error = await failure(async () => {
    for await (const item of items) if (seen.push(item) === 1) await turn.put("second");
  });
  assert.ok(error instanceof RangeError);
  assert.deepEqual(seen, [undefined, "second", new Map([[1, undefined]])]);
});

test("a slow reader slows a stream, and break runs its finally", async (afar) => {
  const lines = [];
  const numbers = afar.with({ onOutput: ({ text }) => lines.push(text.trim()) }).stream(function* () {
    try {
      for (let n = 0;; n++) console.log("made"), yield n;
    } finally {
      console.log("finally");
    }
  });
  for await (const n of numbers) {
    await sleep(5);
    assert.ok(lines.length < n + 10);
    if (n === 10) break;
  }
  assert.equal(lines.at(-1), "finally");
});

test("a block can read a stream", async (afar) => {
  const letters = function* () {
    yield* "abc";
  };
  assert.deepEqual(await afar.get(() => Array.fromAsync(afar.stream(letters))), ["a", "b", "c"]);
});

test("a lock keeps blocks apart, and a semaphore lets in its count", async (afar) => {
  const total = afar.variable("total");
  await total.set(0);
  await afar.gather(afar.map(async () => {
    await using _lease = await afar.lock("total").acquire();
    await total.set(await total.get() + 1);
  }, Array(20).keys()));
  assert.equal(await total.get(), 20);
  await total.delete();

  const semaphore = afar.semaphore("two", 2);
  const leases = [await semaphore.acquire(), await semaphore.acquire()];
  assert.equal((await failure(semaphore.acquire({ signal: AbortSignal.timeout(20) }))).name, "TimeoutError");
  await leases[0].release();
  await leases[0].release();
  await semaphore.acquire();
  await failure(semaphore.acquire({ signal: AbortSignal.timeout(20) }));
});

test("a lock is released when its task is cancelled, or its client vanishes", async (afar, { cluster }) => {
  const [lock, held] = [afar.lock("orphan"), afar.queue("orphan-held")];
  const holder = afar.run(async () => {
    await lock.acquire();
    await held.put(true);
    await sleep(100_000);
  });
  await held.get();
  holder.cancel();
  const other = await cluster.connect();
  await other.lock("orphan").acquire();
  const mine = lock.acquire();
  await other.close();
  await (await mine).release();
});

test("a queue keeps order, waits at capacity, and loses no item to an aborted get", async (afar) => {
  const queue = afar.queue("bounded", { capacity: 2 });
  const producer = afar.run(async () => {
    for (let n = 0; n < 60; n++) await queue.put(n);
  });
  await eventually(async () => assert.equal(await queue.size(), 2));
  assert.equal(producer.status, "pending");
  const taken = [];
  for (let tries = 0; taken.length < 50; tries++) {
    const controller = new AbortController();
    const getting = queue.get({ signal: controller.signal }).then((n) => taken.push(n), () => {});
    for (let ticks = tries % 5; ticks > 0; ticks--) await null;
    if (tries % 3) controller.abort();
    await getting;
  }
  for await (const n of queue) if (taken.push(n) === 60) break;
  assert.deepEqual(taken, [...Array(60).keys()]);
});

test("a mapStream over a queue takes nothing once its reader has stopped", async (afar) => {
  const queue = afar.queue("mapped");
  await queue.put(1);
  for await (const _ of afar.mapStream((n) => n, queue)) break;
  await queue.put(2);
  assert.equal(await queue.get(), 2);
});

test("futures in a variable or queue outlive the client that put them", async (afar, { cluster }) => {
  const other = await cluster.connect();
  await other.variable("dataset").set({ rows: other.run(() => "x".repeat(5_000)) });
  await other.queue("handed").put([other.scatter("y".repeat(4_000))]);
  await other.variable("bare").set(other.run(() => 7));
  await other.close();
  const { rows } = await afar.variable("dataset").get();
  assert.equal(await afar.submit((text) => text.length, rows), 5_000);
  assert.equal(await afar.get(async () => (await (await afar.queue("handed").get())[0]).length), 4_000);
  assert.equal(await afar.variable("bare").get(), 7);
  await Promise.all([afar.variable("dataset").delete(), afar.variable("bare").delete()]);
});

test("a channel carries each message to every listener, in actors too", async (afar) => {
  const news = afar.channel("news");
  class Listener {
    messages = news.values();
    async take() {
      return (await this.messages.next()).value;
    }
    async ready() {
      await afar.cluster.workers();
    }
  }
  const listener = afar.actor(Listener);
  await listener.ready();
  const messages = news.values();
  await afar.get(async () => void await Promise.all([news.publish(1), news.publish(2)]));
  const heard = [];
  for await (const message of messages) if (heard.push(message) === 2) break;
  assert.deepEqual([heard, await listener.take(), await listener.take()], [[1, 2], 1, 2]);
});

test("every wait can be given up", async (afar) => {
  const signal = AbortSignal.timeout(10);
  const waits = [
    afar.variable("unset").get({ signal }),
    afar.event("unset").wait({ signal }),
    afar.run(() => sleep(60_000)).result({ signal }),
    afar.queue("empty").values({ signal }).next(),
    afar.channel("silent").values({ signal }).next(),
    afar.cluster.waitForWorkers(99, { signal }),
  ];
  for (const error of await Promise.all(waits.map(failure))) assert.match(error.name, /TimeoutError|ClusterError/);
}, { only: "sandbox" });

test("a wait refuses options that it would ignore", async (afar) => {
  const refusals = async () => {
    const signal = new AbortController().signal;
    const waits = [
      () => afar.queue("unheeded").get({ timeout: 10 }),
      () => afar.variable("unheeded").get(10),
      () => afar.event("unheeded").wait(signal),
      () => afar.lock("unheeded").acquire({ signal: 10 }),
      () => afar.cluster.waitForWorkers(99, { timeout: 10 }),
    ];
    return await Promise.all(waits.map((wait) => wait().catch((error) => error.message.split(". ")[0])));
  };
  const expected = [
    "the unknown option 'timeout'",
    "10 as its options",
    "a bare signal",
    "10 as its signal",
    "the unknown option 'timeout'",
  ].map((what) => `Cannot wait with ${what}`);
  assert.deepEqual([await refusals(), await afar.get(refusals)], [expected, expected]);
  assert.throws(() => afar.scatter(1, { broadcast: "no" }), /broadcast, which must be true or false/);
  assert.throws(() => afar.mapStream(String, [], { ordered: "no" }), /ordered, which must be true or false/);
});
