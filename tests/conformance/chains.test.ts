// Chains of a function that is known to be quick are sent to a worker ahead of time. None of that may show.
import assert from "node:assert/strict";
import { currentTask } from "../../mod.ts";
import { conformanceSuite, crowd, failure } from "../harness.ts";

const test = conformanceSuite();
const twoWorkers = { cluster: { workers: [{ name: "a", threads: 1 }, { name: "b", threads: 1 }] }, only: "sandbox" };

/** `step` gets the last link's value and its own index. It is first run often enough, with -1, to be known as quick. */
async function chainOf(afar, step, length) {
  await afar.gather(Array.from({ length: 40 }, () => afar.submit(step, 0, -1)));
  const links = [];
  for (let index = 0; index < length; index++) links.push(afar.submit(step, links.at(-1) ?? 0, index));
  return links;
}

test("every link of a long chain has its own value", async (afar) => {
  const length = crowd(1_500);
  const links = await chainOf(afar, (sum, index) => sum + index, length);
  assert.deepEqual(await afar.gather(links), links.map((_, index) => index * (index + 1) / 2));
});

test("a link that throws fails the rest, and no link before it", async (afar) => {
  const step = (count, index) => {
    if (index === 10) throw new RangeError("the tenth");
    return count + 1;
  };
  const links = await chainOf(afar, step, 40);
  assert.equal((await failure(links.at(-1))).message, "the tenth");
  await Promise.allSettled(links);
  assert.deepEqual(links.map(({ status }) => status), links.map((_, index) => index < 10 ? "finished" : "error"));
});

test("cancelling a link stops the rest of its chain", async (afar) => {
  const reached = Promise.withResolvers();
  const step = (count, index) => index === 10 ? (console.log(), new Promise((end) => setTimeout(end, 1e6))) : count + 1;
  const links = await chainOf(afar.with({ onOutput: reached.resolve }), step, 40);
  await reached.promise;
  links[20].cancel();
  links[10].cancel();
  assert.equal((await failure(links.at(-1))).name, "CancelledError");
  assert.equal(await links[9], 10);
});

test("a chain carries on after a link that is retried", async (afar) => {
  const step = (count, index) => {
    if (index % 7 === 3 && currentTask().attempt === 1) throw new Error("the first try");
    return count + 1;
  };
  assert.equal(await (await chainOf(afar.with({ retries: 1 }), step, 30)).at(-1), 30);
});

test("a future that one link makes can be awaited by the next", async (afar) => {
  const step = async (last, index) => ({
    count: index % 5 === 2 ? afar.submit((n) => n + 1, await last.count) : (await last.count ?? 0) + 1,
  });
  assert.equal(await (await (await chainOf(afar, step, 20)).at(-1)).count, 20);
});

test("a chain whose worker dies is finished by another", async (afar, { cluster }) => {
  const reached = Promise.withResolvers();
  const step = (count, index) => {
    if (index !== 10 || currentTask().attempt > 1) return count + 1;
    console.log(currentTask().worker);
    for (;;);
  };
  const links = await chainOf(afar.with({ onOutput: ({ text }) => reached.resolve(text.trim()) }), step, 30);
  await cluster.kill(await reached.promise);
  assert.equal(await links.at(-1), 30);
}, twoWorkers);

test("a tree of tiny values is reduced across workers", async (afar) => {
  let level = afar.map((n) => [n], Array.from({ length: 32 }, (_, n) => n));
  const join = (left, right) => [...left, ...right];
  while (level.length > 1) {
    level = level.flatMap((left, at) => at % 2 === 0 ? [afar.submit(join, left, level[at + 1])] : []);
  }
  assert.deepEqual(await level[0], Array.from({ length: 32 }, (_, n) => n));
}, twoWorkers);

test(
  "links get their inputs whole, whether those are primitives, shared objects or too large to hand on",
  async (afar) => {
    const kinds = [-0, NaN, "\ud800\0", 2n ** 70n, null, undefined, true, "x".repeat(5_000), [1], new Date(5)];
    const step = (last, again, next) => {
      if (!Object.is(last, again)) throw new Error("One future gave two values.");
      return next;
    };
    await afar.gather(Array.from({ length: 40 }, () => afar.submit(step, 0, 0, 0)));
    const links = [];
    for (const kind of kinds) links.push(afar.submit(step, links.at(-1), links.at(-1), kind));
    const echoes = links.map((link) => afar.submit((before, value) => [before, value], "before", link));
    assert.deepEqual(await afar.gather(echoes), kinds.map((kind) => ["before", kind]));
    const passed = kinds.map((kind) => [1, 2, 3].reduce((last) => afar.submit(step, 0, 0, last), kind));
    assert.deepEqual(await afar.gather(passed), kinds);
  },
  { only: "sandbox" },
);

test("a task that never ends holds back no chain while a thread is free", async (afar) => {
  const step = (count, index) => {
    while (index === Infinity);
    return count + 1;
  };
  await chainOf(afar, step, 0);
  const endless = afar.submit(step, 0, Infinity);
  const chains = [0, 1, 2].map(() => Array(30).fill(0).reduce((last) => afar.submit(step, last, 0), 0));
  assert.deepEqual(await afar.gather(chains), [30, 30, 30]);
  endless.cancel();
}, { only: "sandbox" });
