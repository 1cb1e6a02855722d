import assert from "node:assert/strict";
import { test } from "node:test";
import { encode } from "./simulation/model_session.ts";
import { Rig, times } from "./simulation/rig.ts";

const ended = (rig: Rig) => rig.take("end-actor").length;

function withActor(rig = new Rig()) {
  const actor = rig.client.submit({ kind: "actor", name: "Counter" });
  const home = rig.finish(actor);
  return { rig, client: rig.client, actor, home, handle: encode("handle", [home.key]) };
}

test("a caller's calls go in order: one that waits holds back the rest, and one that fails is skipped", () => {
  const { rig, client, actor } = withActor();
  const [slow, bad] = client.map(times(2));
  const calls = [client.call(actor, { deps: [slow] }), client.call(actor, { deps: [bad] }), client.call(actor)];
  client.release(calls[2]);
  assert.deepEqual(rig.running, [client.key(slow)]);
  rig.finish(slow);
  rig.throw(bad);
  assert.deepEqual(rig.running, [client.key(calls[0]), client.key(calls[2])]);
  rig.close();
});

test("no call passes one that is still fetching an input and may come back", () => {
  const { rig, client, actor, home } = withActor();
  rig.join({ name: "b" });
  const input = client.submit({ workers: ["b"] });
  rig.finish(input);
  const calls = [client.call(actor, { deps: [input] }), client.call(actor)];
  rig.giveBack(rig.job(calls[0]));
  assert.deepEqual(rig.running, [client.key(calls[0])]);
  rig.tell(home.worker, { type: "stored", key: client.key(input), size: 8, from: "b" });
  assert.deepEqual(rig.running, calls.map((hold) => client.key(hold)));
  rig.close();
});

test("a constructor that throws fails every call, and a method that throws spares the actor", () => {
  const { rig, client, actor } = withActor();
  rig.throw(client.call(actor));
  rig.finish(client.call(actor));
  const broken = client.submit({ kind: "actor" });
  const early = client.call(broken);
  rig.throw(broken);
  assert.deepEqual([client.status(early), client.status(client.call(broken))], ["thrown", "thrown"]);
  rig.close();
});

test("actors are spread over workers and keep their resources for life", () => {
  const rig = new Rig([{ resources: { GPU: 2 } }, { resources: { GPU: 2 } }]);
  const actors = rig.client.map(times(4), { kind: "actor", resources: { GPU: 1 } });
  rig.finishAll();
  assert.deepEqual(rig.scheduler.status().workers.map((worker) => worker.actors), [2, 2]);
  const task = rig.client.submit({ resources: { GPU: 1 } });
  assert.deepEqual(rig.running, []);
  rig.client.release(actors[0]);
  rig.finish(task);
  rig.close();
});

test("an actor ends after the calls and tasks given it, though a stored result has its handle", () => {
  const { rig, client, actor, home, handle } = withActor();
  const user = client.submit({}, { value: handle });
  const spare = client.hold(home.key);
  client.release(actor);
  assert.equal(client.status(client.call(spare)), "ActorLostError");
  const task = rig.inside(rig.job(user));
  rig.finish(task.key(task.call(task.hold(home.key))));
  assert.equal(ended(rig), 0);
  rig.finish(user, { refs: [home.key] });
  assert.equal(ended(rig), 1);
  rig.close();
});

test("an actor in a variable outlives its creator, and ends with the variable even if it holds itself", () => {
  const { rig, client, home, handle } = withActor();
  const self = rig.inside(home);
  client.ask({ op: "variable-set", name: "v", value: handle });
  self.send({ type: "accept", request: self.ask({ op: "variable-get", name: "v" }) });
  assert.equal(self.status(self.hold(home.key)), "finished");
  rig.leave(client);
  assert.equal(ended(rig), 0);
  rig.connect("d").ask({ op: "variable-delete", name: "v" });
  assert.equal(ended(rig), 1);
  rig.close();
});

test("an actor that a task makes and returns outlives that task", () => {
  const rig = new Rig();
  const { client } = rig;
  const maker = client.submit();
  const task = rig.inside(rig.job(maker));
  const { key } = rig.finish(task.key(task.submit({ kind: "actor" })));
  rig.finish(maker, { refs: [key] });
  rig.finish(client.call(client.hold(key)));
  assert.equal(ended(rig), 0);
  rig.close();
});

test("when an actor's worker dies, its calls fail and none is run again", () => {
  const { rig, client, actor } = withActor();
  rig.join({ name: "b" });
  const sent = client.call(actor);
  rig.kill("a");
  client.send({ type: "retry", hold: sent });
  assert.deepEqual([client.status(sent), client.status(client.call(actor))], ["ActorLostError", "ActorLostError"]);
  assert.deepEqual(rig.running, []);
  rig.close();
});

test("retiring moves a sandboxed actor with its calls and events, and loses a native one", () => {
  const { rig, client, actor, home } = withActor();
  const native = client.submit({ kind: "actor", native: true });
  rig.finish(native);
  const self = rig.inside(home);
  const waiting = self.ask({ op: "event-wait", name: "e" });
  const before = client.call(actor);
  rig.join({ name: "b" });
  const request = client.ask({ op: "retire", names: ["a"] });
  const during = client.call(actor);
  assert.deepEqual([rig.take("freeze"), rig.running], [[], [client.key(before)]]);
  rig.finish(before);
  const [{ key }] = rig.take("freeze");
  client.ask({ op: "event-set", name: "e" });
  rig.tell("a", { type: "stored", key, size: 100 });
  assert.deepEqual([rig.take("thaw")[0].worker, self.reply(waiting)], ["b", undefined]);
  rig.tell("b", { type: "thawed", actor: home.run });
  assert.deepEqual([rig.job(during).worker, rig.take("relay").at(-1)?.worker], ["b", "b"]);
  rig.storeAll();
  assert.deepEqual(client.reply(request), { type: "reply", request });
  assert.equal(client.status(client.call(native)), "ActorLostError");
  rig.close();
});

test("a retiring actor is let finish a call that waits for another call to it", () => {
  const { rig, client, actor, home } = withActor();
  const outer = client.call(actor, { value: encode("handle", [home.key]) });
  rig.join({ name: "b" });
  client.ask({ op: "retire", names: ["a"] });
  const self = rig.inside(home);
  const inner = self.key(self.call(self.hold(home.key)));
  assert.ok(!rig.running.includes(inner));
  rig.nowMs = rig.wakeAtMs!;
  rig.flush();
  rig.finish(inner);
  rig.finish(outer);
  assert.equal(rig.take("freeze").length, 1);
});
