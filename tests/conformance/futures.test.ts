import assert from "node:assert/strict";
import { asCompleted, CancelledError, currentTask } from "../../mod.ts";
import { conformanceSuite, crowd, eventually, failure } from "../harness.ts";

const test = conformanceSuite();
const sandbox = { only: "sandbox" };
const add = (a, b) => a + b;
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** An Afar whose tasks say when they run, and the list of what they said. */
function recorded(afar) {
  const ran = [];
  return [afar.with({ onOutput: ({ text }) => ran.push(text.trim()) }), ran];
}

test("submit, map, fn, scatter and gather work together", async (afar) => {
  const ten = afar.scatter(10);
  const sums = afar.map((n) => n + ten, [1, afar.submit(add, 1, 1), 3]);
  const structure = {
    sums,
    total: afar.fn((list) => list.reduce(add))(sums),
    keyed: new Map([["ten", ten]]),
    plain: new Date(0),
  };
  assert.deepEqual(await afar.gather(structure), {
    sums: [11, 12, 13],
    total: 36,
    keyed: new Map([["ten", 10]]),
    plain: new Date(0),
  });
  assert.deepEqual(await afar.scatter({ ten }), { ten: 10 });
  assert.deepEqual(await afar.gather(afar.map(Math.sqrt, [4, 9])), [2, 3]);
  assert.deepEqual(await afar.gather({ list: [afar.get(() => 1), ten] }), { list: [1, 10] });
});

test("each call starts from the variables as they were sent", async (afar) => {
  const seen = [];
  const f = () => seen.push(0);
  assert.deepEqual(await afar.gather(Array.from({ length: 10 }, () => afar.submit(f))), Array(10).fill(1));
  const table = afar.scatter(Array.from({ length: 30_000 }, (_, id) => ({ id })));
  const spoil = (rows, n) => [rows.length, rows.pop().id + n];
  const results = await afar.gather(Array.from({ length: 8 }, (_, n) => afar.submit(spoil, table, n)));
  assert.deepEqual(results, results.map((_, n) => [30_000, 29_999 + n]));
});

test("a function and the functions among its arguments share their variables", async (afar) => {
  let count = 0;
  const up = () => ++count;
  const twice = (step) => (step(), step(), count);
  assert.deepEqual([await afar.submit(twice, up), await afar.gather(afar.map(twice, [up, up])), count], [2, [2, 2], 0]);
});

test("status follows the task, and wait settles with it", async (afar) => {
  const future = afar.run(() => 1);
  assert.equal(future.status, "pending");
  assert.equal(await future.wait(), undefined);
  future.cancel();
  assert.deepEqual([future.status, await future.result()], ["finished", 1]);
  const failing = afar.run(() => Promise.reject(new Error("no")));
  assert.equal((await failure(failing.wait())).message, "no");
  assert.equal(failing.status, "error");
  future.release();
  assert.match((await failure(future)).message, /released/);
  assert.throws(() => afar.submit(add, future, 1), /released/);
});

test("a diamond under where: later runs nothing until awaited, then each node once", async (afar) => {
  const [watched, ran] = recorded(afar);
  const node = watched.with({ where: "later" }).fn((name, ...inputs) => (console.log(name), 1 + inputs.reduce(add, 0)));
  const top = node("top");
  const left = node("left", top);
  const bottom = node("bottom", left, node("right", top));
  left.release();
  const unused = node("unused", top);
  await afar.get(() => sleep(20));
  assert.deepEqual([ran, bottom.status], [[], "deferred"]);
  assert.equal(await bottom, 5);
  assert.deepEqual([ran.toSorted(), top.status, unused.status], [
    ["bottom", "left", "right", "top"],
    "finished",
    "deferred",
  ]);
  assert.equal(await afar.submit(add, unused, 1), 3);
});

test("equal keys share one task, and without a key every call runs", async (afar) => {
  const keyed = afar.with({ key: "once" });
  const [first, second] = [keyed.run(() => Math.random()), keyed.run(() => Math.random())];
  assert.deepEqual([await first, first.key], [await second, "once"]);
  assert.notEqual(await afar.get(() => Math.random()), await afar.get(() => Math.random()));
  assert.deepEqual(afar.with({ key: "part" }).map((n) => n, [1, 2]).map(({ key }) => key), ["part-0", "part-1"]);
});

test("retries run a task again, and retry runs its failed inputs too", async (afar) => {
  const flaky = () => {
    if (currentTask().attempt < 3) throw new Error("not yet");
    return currentTask().attempt;
  };
  assert.equal(await afar.with({ retries: 2 }).submit(flaky), 3);
  assert.equal((await failure(afar.with({ retries: 1 }).submit(flaky))).message, "not yet");

  const ready = afar.variable("ready");
  await ready.set(false);
  const input = afar.run(async () => await ready.get() ? 1 : Promise.reject(new Error("too soon")));
  const dependent = afar.submit(add, input, 1);
  await failure(dependent);
  await ready.set(true);
  dependent.retry();
  assert.deepEqual([dependent.status, await dependent, await input], ["pending", 2, 1]);
  await ready.delete();
});

test("a cancelled future can be retried at once", async (afar) => {
  const future = afar.run(() => sleep(5).then(() => "done"));
  future.cancel();
  future.retry();
  assert.equal(await future, "done");
});

test("cancel reaches dependents, and an input that something else needs runs on", async (afar) => {
  const gate = afar.event("cancel-gate");
  const input = afar.run(() => gate.wait().then(() => 1));
  const [doomed, kept] = [afar.submit(add, input, 1), afar.submit(add, input, 2)];
  const dependent = afar.submit(add, doomed, 1);
  input.release();
  doomed.cancel();
  assert.ok(await failure(dependent) instanceof CancelledError);
  await gate.set();
  assert.deepEqual([await kept, dependent.status], [3, "cancelled"]);
  await gate.clear();
});

test("a block with named results stops only once none is wanted", async (afar) => {
  const gate = afar.event("named-gate");
  const lock = afar.lock("named-lock");
  const started = afar.queue("named-started");
  const block = "await lock.acquire(); await started.put(1); await gate.wait(); const a = 1, b = 2;";
  const unwanted = afar.run(["a", "b"], block, { gate, lock, started });
  await started.get();
  unwanted.a.cancel();
  unwanted.b.cancel();
  const { a, b } = afar.run(["a", "b"], block, { gate, lock, started });
  await started.get();
  a.cancel();
  await gate.set();
  assert.equal(await b, 2);
  await gate.clear();
});

test("afar.cancel cancels what that Afar has pending, and nothing else", async (afar) => {
  const batch = afar.with({ name: "batch" });
  const doomed = [batch.run(() => sleep(60_000)), batch.with({ priority: 1 }).run(() => sleep(60_000))];
  const other = afar.run(() => sleep(10).then(() => 1));
  batch.cancel();
  assert.deepEqual([doomed.map(({ status }) => status), await other], [["cancelled", "cancelled"], 1]);
});

test("detached work runs on after its client has gone", async (afar, { cluster }) => {
  const leaving = await cluster.connect();
  const [gate, done] = [leaving.queue("detached-gate"), leaving.queue("detached-done")];
  leaving.with({ detached: true }).run(async () => done.put(await gate.get() * 2));
  await leaving.cluster.workers();
  await leaving.close();
  await afar.queue("detached-gate").put(21);
  assert.equal(await afar.queue("detached-done").get(), 42);
}, sandbox);

test("replay runs the task here on the same inputs", async (afar) => {
  const input = afar.run(() => [Math.random()]);
  const future = afar.submit((list, n) => [list[0] + n, currentTask().worker], input, 1);
  const [value] = await future;
  input.release();
  const failing = afar.submit((found) => found.nothing.here, future);
  await failure(failing);
  assert.ok(await failure(failing.replay()) instanceof TypeError);
  const kept = afar.submit(([value]) => [value, currentTask().worker], future);
  await kept.wait();
  assert.deepEqual(await kept.replay(), [value, "local"]);
  assert.equal(await afar.run(["a", "b"], "const a = 1, b = 2").b.replay(), 2);
});

test("asCompleted gives futures as they settle, and takes more meanwhile", async (afar) => {
  const gate = afar.queue("completed-gate");
  const completions = asCompleted([afar.run(() => gate.get()), afar.run(() => Promise.reject(new Error("fast")))]);
  const seen = [];
  for await (const { future } of completions) {
    seen.push(await future.catch(({ message }) => message));
    if (seen.length === 1) await gate.put("slow");
    if (seen.length === 2) completions.add(afar.run(() => "added"));
  }
  assert.deepEqual(seen, ["fast", "slow", "added"]);
});

test("mapStream keeps order, pulls no faster than results are taken, and stops with its reader", async (afar) => {
  let pulled = 0;
  let isClosed = false;
  async function* source() {
    try {
      for (;;) yield pulled++;
    } finally {
      isClosed = true;
    }
  }
  let taken = 0;
  for await (const square of afar.mapStream((n) => sleep(n % 3).then(() => n * n), source(), { concurrency: 4 })) {
    assert.equal(square, taken ** 2);
    assert.ok(pulled <= taken + 4);
    if (++taken === 50) break;
  }
  await eventually(() => assert.ok(isClosed));
  const unordered = await Array.fromAsync(
    afar.mapStream((n) => -n, ReadableStream.from([1, 2, 3]), { ordered: false }),
  );
  assert.deepEqual(unordered.toSorted((a, b) => b - a), [-1, -2, -3]);
});

test("mapStream gives results while its source stalls, and errors in their place", async (afar) => {
  const seen = [];
  const firstTaken = Promise.withResolvers();
  async function* source() {
    yield 1;
    await firstTaken.promise;
    yield 2;
    throw new Error("source");
  }
  const error = await failure(async () => {
    for await (const n of afar.mapStream((n) => n, source())) seen.push(n), firstTaken.resolve();
  });
  assert.deepEqual([seen, error.message], [[1, 2], "source"]);
});

test("scattering, using and releasing with no pause gives right answers", async (afar) => {
  const answers = Array.from({ length: crowd(1_000) }, (_, n) => {
    using value = afar.scatter({ n });
    return afar.submit(({ n }) => n * 2, value);
  });
  assert.deepEqual(await afar.gather(answers), answers.map((_, n) => n * 2));
}, sandbox);

test("a future that is cancelled after a long loop of submits is no input until it is retried", async (afar) => {
  await afar.submit(add, 0, 0);
  const root = afar.submit(add, 1, 1);
  const others = Array.from({ length: crowd(3_000) }, (_, n) => afar.submit(add, n, 1));
  root.cancel();
  assert.ok(await failure(afar.submit(add, root, 1)) instanceof CancelledError);
  await afar.gather(others);
  root.retry();
  assert.equal(await afar.submit(add, root, 1), 3);
}, sandbox);

test("long chains and wide fan-ins finish, fail and cancel", async (afar) => {
  const size = crowd(3_000);
  const chain = (first) => Array.from({ length: size }).reduce((last) => afar.submit(add, last, 1), first);
  const fanIn = (first) => afar.submit((list) => list.reduce(add), afar.map((n) => n + first, Array(size).fill(1)));
  for (const build of [chain, fanIn]) {
    assert.equal(await build(afar.run(() => 0)), size);
    assert.equal((await failure(build(afar.run(() => Promise.reject(new Error("root")))))).message, "root");
    const root = afar.run(() => sleep(60_000));
    const last = build(root);
    root.cancel();
    assert.ok(await failure(last) instanceof CancelledError);
  }
}, sandbox);

test("a name or key that is too long is refused at the call, and the client carries on", async (afar) => {
  const long = "x".repeat(5_000);
  for (const options of [{ name: long }, { key: long }, { workers: long }, { resources: { [long]: 1 } }]) {
    assert.throws(() => afar.with(options), /Shorten it/);
  }
  const nearly = afar.with({ key: long.slice(0, 4_095) });
  assert.throws(() => nearly.map((n) => n, [1]), /Shorten it/);
  assert.throws(() => nearly.run(["a"], "const a = 1"), /Shorten it/);
  assert.equal(await afar.submit({ [long]: () => 1 }[long]), 1);
}, sandbox);
