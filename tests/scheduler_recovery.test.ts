import assert from "node:assert/strict";
import { test } from "node:test";
import { encode } from "./simulation/model_session.ts";
import { Rig, times } from "./simulation/rig.ts";

test("a lost value is computed again, from its freed inputs, once it is fetched", () => {
  const rig = new Rig([{}], true);
  const { client } = rig;
  const input = client.submit();
  const output = client.submit({}, { deps: [input] });
  client.release(input);
  rig.finishAll();
  rig.kill("a");
  rig.join({ name: "b" });
  assert.deepEqual(rig.running, []);
  const request = client.ask({ op: "fetch", hold: output });
  rig.finish(input);
  rig.finish(output, { value: encode(7) });
  assert.deepEqual(client.reply(request)?.value, encode(7));
  assert.equal(client.events.filter((event) => event.type === "finished").length, 1);
  rig.close();
});

test("cancelling a key that is being computed again does not spoil the lineage of others", () => {
  const rig = new Rig([{}, {}]);
  const { client } = rig;
  const input = client.submit({}, { key: "k" });
  const output = client.submit({}, { deps: [input] });
  client.release(input);
  rig.finish("k");
  const { worker } = rig.finish(output);
  const other = rig.connect("d");
  other.send({ type: "cancel", holds: [other.submit({}, { key: "k" })] });
  rig.giveBack(rig.job("k"));
  rig.kill(worker);
  const request = client.ask({ op: "fetch", hold: output });
  rig.finishAll({ value: encode(7) });
  assert.deepEqual(client.reply(request)?.value, encode(7));
  rig.close();
});

test("scattered data with no copy left fails its dependents and fetches", () => {
  const rig = new Rig([{}, {}]);
  const { client } = rig;
  const data = client.put();
  rig.storeAll();
  const user = client.submit({}, { deps: [data] });
  rig.kill(rig.job(user).worker);
  assert.equal(client.status(user), "WorkerLostError");
  assert.equal(client.answer({ op: "fetch", hold: data }).failure?.fault?.name, "WorkerLostError");
  rig.close();
});

test("an asset outlasts its workers and its future, and is not counted as stored", () => {
  const rig = new Rig([{}, {}]);
  const { client } = rig;
  const asset = client.put({ asset: true });
  const user = client.submit({}, { stored: asset });
  client.release(asset);
  assert.deepEqual(rig.scheduler.status().workers.map(({ storedValues }) => storedValues), [0, 0]);
  rig.kill(rig.finish(user).worker);
  client.ask({ op: "fetch", hold: user });
  assert.deepEqual(rig.take("store").map(({ worker }) => worker).sort(), ["a", "b"]);
  rig.close();
});

test("a task that keeps killing its worker fails at its third try, and those queued with it are not blamed", () => {
  const rig = new Rig([{ threads: 2 }], true);
  const { client } = rig;
  const [killer, bystander] = client.map(times(2));
  rig.kill("a");
  for (const name of ["b", "c"]) {
    assert.equal(client.status(killer), "pending");
    rig.join({ name, threads: 2 });
    const { run, assign } = rig.job(killer);
    assert.deepEqual([assign.suspect, rig.jobs.size], [true, 1]);
    rig.tell(name, { type: "started", run });
    rig.kill(name);
  }
  assert.match(client.message(killer), /died on each of 3 tries/);
  for (const name of ["d", "e", "f"]) {
    rig.join({ name });
    rig.kill(name);
  }
  rig.join({ name: "g" });
  rig.finish(bystander);
  rig.close();
});

test("a task that keeps killing its thread fails at its third try, whatever its retries", () => {
  const rig = new Rig();
  const hold = rig.client.submit({ retries: 10 });
  const failure = { fault: { name: "WorkerLostError", message: "It exited." } } as const;
  for (let tries = 0; tries < 3; tries++) {
    rig.tell("a", { type: "failed", run: rig.job(hold).run, failure, crashed: true });
  }
  assert.equal(rig.client.status(hold), "WorkerLostError");
  rig.close();
});

test("the late result of a cancelled run is freed, but not while the same key is being made there", () => {
  const rig = new Rig([{ threads: 2 }]);
  const { client } = rig;
  client.release(client.submit({}, { key: "k" }));
  const stale = rig.job("k");
  const hold = client.submit({}, { key: "k" });
  rig.finish(stale);
  assert.deepEqual([client.status(hold), rig.take("free")], ["pending", []]);
  rig.throw("k");
  assert.deepEqual(rig.take("free").map(({ keys }) => keys), [["k"]]);
  rig.close();
});

test("a put that cannot be stored fails with the worker's reason", () => {
  const rig = new Rig();
  const hold = rig.client.put();
  rig.tell("a", {
    type: "not-stored",
    key: rig.client.key(hold),
    fault: { name: "Error", message: "The disk is full." },
  });
  assert.equal(rig.client.message(hold), "The disk is full.");
  rig.close();
});

test("retiring a worker lets its runs end and copies its values before it closes", () => {
  const rig = new Rig();
  const { client } = rig;
  const data = client.put();
  rig.storeAll();
  const busy = client.submit();
  for (const names of [["a"], ["z"]]) {
    assert.equal(client.answer({ op: "retire", names }).failure?.fault?.name, "ClusterError");
  }
  rig.join({ name: "b" });
  const request = client.ask({ op: "retire", names: ["a"] });
  rig.finish(busy);
  assert.deepEqual([rig.take("close"), client.reply(request)], [[], undefined]);
  rig.storeAll();
  assert.deepEqual([rig.take("close").length, client.reply(request)], [1, { type: "reply", request }]);
  for (const hold of [data, busy]) assert.deepEqual(client.answer({ op: "who-has", hold }).data, ["b"]);
  rig.close();
});

test("a retirement is called off when no other worker can take the values", () => {
  const rig = new Rig();
  const { client } = rig;
  const key = client.key(client.put());
  rig.storeAll();
  rig.join({ name: "b" });
  const request = client.ask({ op: "retire", names: ["a"] });
  rig.tell("b", { type: "not-stored", key, fault: { name: "Error", message: "The disk is full." } });
  assert.equal(client.reply(request)?.failure?.fault?.message, "The disk is full.");
  assert.equal(rig.scheduler.status().workers[0].state, "running");
  rig.close();
});

test("a restart cancels and forgets all but assets, and ignores workers until they have restarted", () => {
  const rig = new Rig();
  const { client } = rig;
  const other = rig.connect("d");
  const asset = other.put({ asset: true });
  const old = other.submit({}, { key: "k" });
  rig.finish("k");
  const pending = other.submit();
  const stale = rig.job(other.key(pending));
  const request = client.ask({ op: "restart" });
  assert.equal(other.status(pending), "CancelledError");
  assert.match(other.answer({ op: "fetch", hold: old }).failure!.fault!.message, /restarted/);
  const fresh = other.submit({}, { key: "k", stored: asset });
  rig.finish(stale);
  assert.deepEqual([rig.running, client.reply(request)], [[], undefined]);
  rig.tell("a", { type: "restarted" });
  rig.finish("k");
  assert.deepEqual([other.status(fresh), client.reply(request)], ["finished", { type: "reply", request }]);
  rig.close();
});
