import assert from "node:assert/strict";
import { test } from "node:test";
import { excess } from "../wire/allow.ts";
import { Rig, times } from "./simulation/rig.ts";

test("a task runs where its inputs are, and is told the sources of the rest", () => {
  const rig = new Rig([{}, {}, {}]);
  const { client } = rig;
  const [small, large] = ["a", "b"].map((worker) => client.submit({ workers: [worker] }));
  rig.finish(small, { size: 10 });
  rig.finish(large, { size: 1e8 });
  const { worker, assign } = rig.job(client.submit({}, { deps: [small, large] }));
  assert.deepEqual([worker, assign.sources], ["b", [[client.key(small), ["a"]]]]);
  rig.close();
});

test("chains are finished before new roots, so few large values are alive at once", () => {
  const rig = new Rig([{ threads: 2 }]);
  const { client, scheduler } = rig;
  const made = client.map(times(200), { name: "make" });
  client.map(made.map((hold) => ({ deps: [hold] })), { name: "reduce" });
  client.release(...made);
  let most = 0;
  for (const job of rig.jobs.values()) {
    rig.finish(job, { size: job.deps ? 8 : 5e6 });
    most = Math.max(most, Math.floor(scheduler.status().workers[0].storedBytes / 5e6));
  }
  assert.ok(most <= 4, `${most} were alive`);
  assert.equal(scheduler.status().tasks.finished, 400);
  rig.close();
});

test("a higher priority runs first, whatever each task asks of its worker", () => {
  const rig = new Rig();
  const { client } = rig;
  const first = client.submit();
  const holds = [0, 2, 1, 3, 2].map((priority, i) => client.submit({ priority, allow: { env: [`E${i % 3}`] } }));
  rig.finishAll({ durationMs: 100 });
  const order = rig.take("assign").flatMap(({ runs }) => runs.map(({ key }) => key));
  assert.deepEqual(order, [first, ...[3, 1, 4, 2, 0].map((i) => holds[i])].map((hold) => client.key(hold)));
  rig.close();
});

test("tasks are sent ahead only once they are known to be tiny", () => {
  const ahead = (result: { durationMs?: number; size?: number }) => {
    const rig = new Rig([{ threads: 2 }]);
    rig.validating = false;
    rig.client.map(times(3_000));
    assert.equal(rig.jobs.size, 2);
    for (let i = 0; i < 500; i++) rig.finish(rig.jobs.values().next().value!, result);
    return rig.jobs.size;
  };
  assert.deepEqual([ahead({ durationMs: 50 }), ahead({ size: 5e6 })], [2, 2]);
  assert.ok(ahead({}) > 400);
});

test("a backlog is recalled for an idle worker", () => {
  const rig = new Rig();
  rig.client.map(times(50));
  rig.finishAll();
  rig.client.map(times(9));
  assert.equal(rig.on("a").length, 9);
  rig.join({ name: "b" });
  const [{ runs }] = rig.take("recall");
  assert.deepEqual(runs, rig.on("a").slice(-4).reverse().map(({ run }) => run));
  rig.tell("a", ...runs.map((run) => ({ type: "returned" as const, run })));
  assert.ok(rig.on("b").length >= 3);
  assert.ok(rig.on("b").every(({ attempt }) => attempt === 1), "a recall is not an attempt");
  rig.close();
});

test("a task waits by a large input only as long as moving it would take", () => {
  const rig = new Rig([{}, {}]);
  const { client } = rig;
  const input = client.submit({ workers: ["a"] });
  rig.finish(input, { size: 1e8 });
  const [slow, next] = client.map([{ deps: [input] }, { deps: [input] }]);
  assert.deepEqual([rig.job(slow).worker, rig.job(next).worker, rig.take("recall")], ["a", "a", []]);
  rig.tell("a", { type: "started", run: rig.job(slow).run });
  while (rig.take("recall").length === 0) {
    rig.nowMs = rig.wakeAtMs!;
    assert.ok(rig.nowMs < 2_000);
    rig.flush();
  }
  rig.giveBack(rig.job(next));
  assert.equal(rig.job(next).worker, "b");
  rig.close();
});

test("one client's 100,000 queued tasks do not starve another's one", () => {
  const rig = new Rig();
  rig.validating = false;
  rig.client.map(times(100_000), { priority: 10 });
  const other = rig.connect("d");
  const hold = other.submit();
  for (let i = 0; i < 3; i++) rig.finish(rig.jobs.values().next().value!, { durationMs: 100 });
  assert.equal(other.status(hold), "finished");
  rig.close();
});

test("two tasks never share one GPU, even while the first waits, and others pass them", () => {
  const rig = new Rig([{ threads: 4, resources: { GPU: 1 } }]);
  const { client } = rig;
  const [first, second] = client.map(times(2), { resources: { GPU: 1 } });
  rig.tell("a", { type: "waiting", run: rig.job(first).run });
  const plain = client.submit();
  assert.deepEqual(rig.running, [client.key(first), client.key(plain)]);
  assert.deepEqual(rig.scheduler.status().waits, [{ reason: "resources are in use: GPU", tasks: 1 }]);
  client.release(first);
  assert.ok(!rig.running.includes(client.key(second)), "a cancelled run keeps the GPU until it has stopped");
  rig.giveBack(rig.job(first));
  rig.finish(second);
  rig.close();
});

test("a task that no worker can run waits with one warning where workers may join", () => {
  const rig = new Rig([{}], true);
  const { client } = rig;
  const holds = [1, 2].map(() => client.submit({ resources: { GPU: 1 } }));
  const warnings = client.events.flatMap((event) => event.type === "warning" ? event.message : []);
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /--resources GPU=1/);
  rig.join({ name: "b", resources: { GPU: 1 } });
  rig.finishAll();
  assert.deepEqual(holds.map((hold) => client.status(hold)), ["finished", "finished"]);
  rig.close();
});

test("a child that needs the resources its parent holds gets one warning, and runs when the parent ends", () => {
  const rig = new Rig([{ resources: { GPU: 1 } }]);
  const { client } = rig;
  const resources = { GPU: 1 };
  const warnings = () => client.events.flatMap((event) => event.type === "warning" ? event.message : []);
  const parent = client.submit({ resources });
  client.submit({ resources });
  assert.deepEqual(warnings(), []);
  const task = rig.inside(rig.job(parent));
  const children = [1, 2].map(() => client.hold(task.key(task.submit({ resources }))));
  assert.equal(warnings().length, 1);
  assert.match(warnings()[0], /gives back GPU/);
  rig.finishAll();
  assert.deepEqual(children.map((hold) => client.status(hold)), ["finished", "finished"]);
  rig.close();
});

test("a task that no worker can run fails at once where none may join", () => {
  const rig = new Rig();
  const { client } = rig;
  client.submit();
  assert.match(client.message(client.submit({ resources: { GPU: 1 } })), /GPU=1/);
  assert.match(client.message(client.submit({ workers: ["z"] })), /no worker is named 'z'/);
  assert.equal(
    client.status(client.put({ options: { kind: "call", name: "scatter", workers: ["z"] } })),
    "ClusterError",
  );
  assert.equal(client.status(client.submit({ workers: ["z"], allowOtherWorkers: true })), "pending");
  assert.equal(client.answer({ op: "workers", count: 2 }).failure?.fault?.name, "ClusterError");
  rig.close();
});

test("a task goes only to a worker that grants what it asks, or fails naming the flag", () => {
  const rig = new Rig([{ ceiling: {} }, { ceiling: { read: ["/data"] } }], true);
  const { client } = rig;
  assert.equal(rig.job(client.submit({ allow: { read: ["/data/a"] } })).worker, "b");
  const denied = client.submit({ allow: { net: ["example.com"] } });
  assert.equal(client.status(denied), "PermissionError");
  assert.match(client.message(denied), /--allow-net/);
  assert.match(client.message(client.submit({ native: true })), /--allow-native/);
  rig.close();
});

test("a ceiling covers what is inside its folders and every port of its hosts", () => {
  const within = (...args: Parameters<typeof excess>) => excess(...args) === undefined;
  const ceiling = { read: ["/data/", "in", "C:\\Data"], net: ["Example.com", "db:5432", "[::1]"], env: true as const };
  for (const path of ["/data", "/data/a/../b", "//data/./a", "./in/x", "c:/Data/x"]) {
    assert.ok(within({ read: [path] }, ceiling), path);
  }
  for (const path of ["/database", "/data/../etc", "/", "data", "/in", "in/../..", "../in"]) {
    assert.ok(!within({ read: [path] }, ceiling), path);
  }
  for (const host of ["example.com:80", "db:5432", "[::1]:80"]) assert.ok(within({ net: [host] }, ceiling), host);
  for (const host of ["db", "db:1", "a.example.com"]) assert.ok(!within({ net: [host] }, ceiling), host);
  assert.ok(!within({ read: ["../x"] }, { read: ["."] }) && !within({ write: ["/data"] }, ceiling));
  assert.ok(within({ env: ["HOME"] }, ceiling) && within({ write: ["/"] }, undefined));
});

test("a paused worker is given no runs or values until it resumes", () => {
  const rig = new Rig();
  rig.tell("a", { type: "memory", spilledBytes: 5, paused: true });
  rig.client.submit();
  rig.client.put();
  assert.deepEqual(rig.orders, []);
  rig.tell("a", { type: "memory", spilledBytes: 5, paused: false });
  assert.deepEqual(rig.orders.map(({ type }) => type), ["store", "assign"]);
  rig.close();
});

test("a broadcast spreads from peer to peer, and finishes once every worker has it", () => {
  const rig = new Rig(Array.from({ length: 8 }, () => ({})));
  const { client, scheduler } = rig;
  const hold = client.put({ broadcast: true });
  assert.equal(rig.orders.length, 1);
  rig.storeAll();
  assert.equal(client.status(hold), "finished");
  assert.equal((client.answer({ op: "who-has", hold }).data as string[]).length, 8);
  assert.ok(new Set(scheduler.spans().spans.map(({ from }) => from)).size > 1);
  rig.close();
});

test("20,000 tasks that each have their own grant are all placed", { timeout: 60_000 }, () => {
  const rig = new Rig([{ ceiling: { read: ["/data"] } }]);
  rig.validating = false;
  for (let file = 0; file < 20_000; file++) rig.client.submit({ allow: { read: [`/data/${file}`] } });
  rig.finishAll({ durationMs: 100 });
  assert.equal(rig.scheduler.status().tasks.finished, 20_000);
  rig.close();
});
