import assert from "node:assert/strict";
import { test } from "node:test";
import { encode } from "./simulation/model_session.ts";
import { Rig, times } from "./simulation/rig.ts";

/** A rig that has seen its one function run often, for so long each time. */
function warmRig(workers = [{}], durationMs = 0.01) {
  const rig = new Rig(workers);
  const holds = rig.client.map(times(300));
  rig.validating = false;
  rig.finishAll({ durationMs });
  rig.client.release(...holds);
  rig.validating = true;
  return rig;
}

function chain({ client }, length, options = {}) {
  const links = [client.submit(options)];
  while (links.length < length) links.push(client.submit(options, { deps: [links.at(-1)] }));
  return links;
}

test("a chain of quick tasks goes to one worker at once, each run after the last", () => {
  const rig = warmRig([{}, {}]);
  const jobs = chain(rig, 5).map((link) => rig.job(link));
  assert.deepEqual(jobs.map(({ after }) => after), [undefined, ...jobs.slice(0, -1).map(({ run }) => run)]);
  assert.equal(new Set(jobs.map(({ worker }) => worker)).size, 1);
  rig.close();
});

test("no more of a chain is sent ahead than a thread would be given of other work", () => {
  const rig = warmRig([{}], 1);
  const links = chain(rig, 30);
  const ahead = rig.jobs.size;
  assert.ok(ahead > 5 && ahead <= 11, `${ahead} tasks of 1 ms were sent`);
  rig.finish(links[0], { durationMs: 1 });
  assert.equal(rig.jobs.size, ahead);
  rig.close();
});

/** How many runs end, the oldest first, before a key is assigned. */
function runsBefore(rig, key) {
  let count = 0;
  for (; !rig.running.includes(key); count++) rig.finish([...rig.jobs.values()][0], { durationMs: 1 });
  return count;
}

test("chains that fill a worker make way for a higher priority, and for another client", () => {
  const urgent = ({ client }) => client.key(client.submit({ priority: 1 }));
  const foreign = (rig) => {
    const other = rig.connect("other");
    return other.key(other.submit());
  };
  for (const submit of [urgent, foreign]) {
    const rig = warmRig([{}], 1);
    rig.validating = false;
    for (let count = 0; count < 12; count++) chain(rig, 100);
    const count = runsBefore(rig, submit(rig));
    assert.ok(count <= 30, `it waited for ${count} tasks of 1 ms`);
    rig.close();
  }
});

test("a chain is not sent further ahead while tasks of a higher priority wait", () => {
  const rig = warmRig([{}], 1);
  rig.validating = false;
  const links = chain(rig, 100);
  const urgent = rig.client.map(times(200), { priority: 1 });
  runsBefore(rig, rig.client.key(urgent.at(-1)));
  assert.equal(rig.client.status(links[20]), "pending");
  rig.close();
});

test("tasks that are slow, unknown, named or in need of resources wait for their inputs", () => {
  const cases = [
    [warmRig([{}], 50), {}],
    [warmRig(), { name: "new" }],
    [warmRig([{ resources: { GPU: 2 } }]), { resources: { GPU: 1 } }],
  ];
  for (const [rig, options] of cases) {
    chain(rig, 3, options);
    assert.equal(rig.jobs.size, 1);
    rig.close();
  }
  const rig = warmRig();
  rig.client.submit({}, { deps: [rig.client.submit({}, { key: "named" })] });
  assert.deepEqual(rig.running, ["named"]);
  rig.close();
});

test("the rest of a chain is asked back once a link turns out to be slow, and then waits its turn", () => {
  const rig = warmRig();
  const [first, ...rest] = chain(rig, 4).map((link) => rig.job(link));
  rig.tell("a", { type: "started", run: first.run });
  assert.deepEqual(rig.take("recall").flatMap(({ runs }) => runs), rest.map(({ run }) => run));
  for (const job of rest) rig.giveBack(job);
  const urgent = rig.client.submit({ priority: 1 });
  rig.finish(first, { durationMs: 100 });
  assert.deepEqual(rig.running, [rig.client.key(urgent)]);
  rig.close();
});

test("a tiny input is sent along with its task, and a larger one is fetched from its holder", () => {
  const rig = new Rig([{}, {}]);
  const { client } = rig;
  const [tiny, larger] = client.map(times(2), { workers: ["a"] });
  rig.finish(tiny, { value: encode(1) });
  rig.finish(larger, { size: 500, value: encode("x".repeat(500)) });
  const { assign } = rig.job(client.submit({ workers: ["b"] }, { deps: [tiny, larger] }));
  assert.deepEqual(rig.take("store").map(({ worker, key }) => [worker, key]), [["b", client.key(tiny)]]);
  assert.deepEqual(assign.sources, [[client.key(larger), ["a"]]]);
  rig.close();
});

test("a chain is sent ahead again once its function has proved quick after one slow link", () => {
  const rig = warmRig();
  const links = chain(rig, 40);
  const [first, ...rest] = links.map((link) => rig.job(link));
  rig.tell("a", { type: "started", run: first.run });
  for (const job of rest) rig.giveBack(job);
  for (const link of links.slice(0, 20)) rig.finish(link);
  assert.notEqual(rig.job(links.at(-1)).after, undefined);
  rig.close();
});
