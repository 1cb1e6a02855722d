import assert from "node:assert/strict";
import { ActorLostError, currentTask } from "../../mod.ts";
import { conformanceSuite, eventually, failure } from "../harness.ts";

const test = conformanceSuite();
const pair = { workers: [{ name: "a", threads: 1 }, { name: "b", threads: 1 }] };
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

class Counter {
  #count;
  label = "counter";
  twice = (n) => n * 2;
  constructor(start = 0) {
    if (start < 0) throw new RangeError("negative start");
    this.#count = start;
  }
  get count() {
    return this.#count;
  }
  add(n = 1) {
    return this.#count += n;
  }
  async addSlowly(ms) {
    const before = this.#count;
    await sleep(ms);
    return this.#count = before + 1;
  }
  where() {
    return currentTask().worker;
  }
  fail() {
    throw new TypeError("no");
  }
  spin() {
    console.log();
    for (const end = Date.now() + 3_000; Date.now() < end;);
  }
}

test("ten thousand calls without waiting run in order", async (afar) => {
  using counter = afar.actor(Counter);
  const counts = await afar.gather(Array.from({ length: 10_000 }, () => counter.add()));
  assert.ok(counts.every((count, index) => count === index + 1));
});

test("one caller's calls run in order, though they wait or their inputs are late", async (afar) => {
  const counter = afar.actor(Counter, afar.run(() => 10));
  const late = afar.run(() => sleep(30).then(() => 100));
  assert.deepEqual(await afar.gather([counter.addSlowly(20), counter.add(late), counter.addSlowly(1), counter.add()]), [
    11,
    111,
    112,
    113,
  ]);
});

test("fields are futures, a method that throws leaves it alive, and awaiting a handle gives the handle", async (afar) => {
  const counter = await afar.actor(Counter, 1);
  assert.ok(await failure(counter.fail()) instanceof TypeError);
  assert.match((await failure(counter.nope())).message, /no such method/);
  assert.deepEqual(await afar.gather([counter.label, counter.count, counter.twice(4)]), ["counter", 1, 8]);
  assert.equal(await afar.submit((a, b) => a + b, counter.add(), counter.count), 4);
  assert.throws(() => counter.label = "mine", /method/);
});

test("a constructor that throws fails every call with that error", async (afar) => {
  const counter = afar.actor(Counter, -1);
  for (let i = 0; i < 2; i++) assert.equal((await failure(counter.add())).message, "negative start");
});

test("a call that is cancelled before it starts is skipped", async (afar) => {
  const counter = afar.actor(Counter);
  const [first, skipped, last] = [counter.addSlowly(200), counter.add(100), counter.add()];
  await afar.get(() => 1);
  skipped.cancel();
  assert.deepEqual([await first, await last], [1, 2]);
});

test("actors that call each other on one thread do not deadlock", async (afar) => {
  class Player {
    async hit(own, other, left) {
      return left === 0 ? 0 : 1 + await other.hit(other, own, left - 1);
    }
  }
  const [ping, pong] = [afar.actor(Player), afar.actor(Player)];
  assert.equal(await ping.hit(ping, pong, 20), 20);
  assert.equal(await ping.hit(ping, ping, 5), 5);
}, { cluster: { threads: 1 } });

test("blocks on any worker use a handle, which does not keep the actor alive", async (afar, { cluster }) => {
  const counter = afar.with({ workers: ["a"] }).actor(Counter);
  const passed = afar.with({ workers: ["b"] }).run(async () => ({ counter, count: await counter.add() }));
  const { counter: returned, count } = await passed;
  assert.deepEqual([count, await returned.add()], [1, 2]);
  counter[Symbol.dispose]();
  assert.ok(await failure(returned.add()) instanceof ActorLostError);
  assert.throws(() => counter.add(), ActorLostError);
  await eventually(async () => assert.ok(!(await cluster.leftovers()).some((left) => /^actor \d/.test(left))));
}, { cluster: pair });

test("a call that is stopped midway loses the actor", async (afar) => {
  const started = Promise.withResolvers();
  const counter = afar.with({ onOutput: started.resolve }).actor(Counter);
  const [spinning, queued] = [counter.spin(), counter.add()];
  await started.promise;
  spinning.cancel();
  assert.ok(await failure(queued) instanceof ActorLostError);
  assert.ok(await failure(counter.add()) instanceof ActorLostError);

  const timed = afar.with({ timeout: 1_000 }).actor(Counter);
  assert.equal((await failure(timed.addSlowly(60_000))).name, "TaskTimeoutError");
  assert.ok(await failure(timed.add()) instanceof ActorLostError);
}, { cluster: { threads: 2 } });

test(
  "an actor in an endless call ends when its client leaves, or its creator is cancelled",
  async (afar, { cluster }) => {
    class Spinner {
      spin() {
        console.log();
        for (;;);
      }
    }
    const other = await cluster.connect();
    await new Promise((onOutput) => other.with({ onOutput }).actor(Spinner).spin());
    await other.close();
    const started = Promise.withResolvers();
    const creator = afar.with({ onOutput: started.resolve }).run(() => afar.actor(Spinner).spin());
    await started.promise;
    creator.cancel();
    assert.equal(await afar.get(() => "the thread is free"), "the thread is free");
  },
  { only: "sandbox", cluster: { threads: 1 } },
);

test("an actor is lost with its worker, and never reset", async (afar, { cluster }) => {
  const counter = afar.actor(Counter);
  const home = await counter.where();
  const underWay = counter.addSlowly(60_000);
  await cluster.kill(home);
  assert.ok(await failure(underWay) instanceof ActorLostError);
  assert.ok(await failure(counter.add()) instanceof ActorLostError);
}, { cluster: pair });

test("retiring a worker moves its actors with their state, and no call is lost", async (afar) => {
  class Keeper extends Counter {
    ticks = 0;
    kept = afar.run(() => "x".repeat(5_000));
    timer = setInterval(() => this.ticks++, 1);
    async size() {
      return (await this.kept).length;
    }
  }
  const keeper = afar.actor(Keeper);
  const home = await keeper.where();
  const before = Array.from({ length: 200 }, () => keeper.add());
  const retiring = afar.cluster.retire([home]);
  const during = Array.from({ length: 200 }, () => keeper.add());
  await retiring;
  assert.deepEqual(await afar.gather([...before, ...during]), Array.from({ length: 400 }, (_, n) => n + 1));
  assert.notEqual(await keeper.where(), home);
  assert.equal(await keeper.size(), 5_000);
  const ticks = await keeper.ticks;
  await eventually(async () => assert.ok(await keeper.ticks > ticks));
}, { only: "sandbox", cluster: pair });

test("many actors on one thread keep their own state", async (afar) => {
  const counters = Array.from({ length: 30 }, (_, n) => afar.actor(Counter, n));
  for (let round = 1; round <= 3; round++) {
    assert.deepEqual(await afar.gather(counters.map((counter) => counter.add())), counters.map((_, n) => n + round));
  }
}, { cluster: { threads: 1 } });
