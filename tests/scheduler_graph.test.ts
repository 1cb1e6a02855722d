import assert from "node:assert/strict";
import { test } from "node:test";
import type { GraphNode, Recipe } from "../wire/client_messages.ts";
import type { StoryEntry } from "../wire/tasks.ts";
import { encode } from "./simulation/model_session.ts";
import { program } from "./simulation/programs.ts";
import { Rig, times } from "./simulation/rig.ts";

const freed = (rig: Rig) => rig.take("free").flatMap(({ keys }) => keys);

test("a value is freed once its future and its dependents are done with it", () => {
  const rig = new Rig();
  const { client } = rig;
  const input = client.submit();
  const output = client.submit({}, { deps: [input] });
  client.release(input);
  rig.finish(input);
  assert.deepEqual(freed(rig), []);
  rig.finish(output);
  assert.deepEqual(freed(rig), [client.key(input)]);
  client.release(output);
  assert.deepEqual(freed(rig), [client.key(output)]);
  assert.deepEqual(rig.scheduler.leftovers(), []);
});

test("releasing a pending task cancels it, unless it is detached", () => {
  const rig = new Rig([{ threads: 2 }]);
  const [plain, detached] = [rig.client.submit(), rig.client.submit({ detached: true })];
  rig.leave(rig.client);
  assert.deepEqual(rig.take("cancel").flatMap(({ runs }) => runs), [rig.job(plain).run]);
  rig.finish(detached);
  rig.close();
});

test("cancelling a future cancels its dependents, and an input that another needs runs on", () => {
  const rig = new Rig();
  const { client } = rig;
  const input = client.submit();
  const [doomed, other] = client.map([{ deps: [input] }, { deps: [input] }]);
  const dependent = client.submit({}, { deps: [doomed] });
  client.release(input);
  client.send({ type: "cancel", holds: [doomed], reason: "Enough." });
  assert.deepEqual([client.status(doomed), client.message(dependent)], ["CancelledError", "Enough."]);
  assert.deepEqual(rig.take("cancel"), []);
  rig.finishAll();
  client.send({ type: "cancel", holds: [other] });
  assert.equal(client.status(other), "finished");
  rig.close();
});

test("equal keys share a task, and one client's cancel leaves the other's futures alone", () => {
  const rig = new Rig();
  const [mine, theirs] = [rig.client, rig.connect("d")].map((client) => {
    const input = client.submit({}, { key: "x" });
    return { client, input, output: client.submit({}, { key: "y", deps: [input] }) };
  });
  theirs.client.release(theirs.input);
  mine.client.send({ type: "cancel", holds: [mine.input] });
  rig.finishAll();
  assert.deepEqual([mine, theirs].map(({ client, output }) => client.status(output)), ["CancelledError", "finished"]);
  assert.equal(rig.take("assign").length, 2);
  rig.close();
});

test("a block with named results stops only once none of them is wanted", () => {
  const rig = new Rig();
  const { client } = rig;
  const bundle = client.submit({ kind: "bundle" });
  const [a, b] = client.map([0, 1].map((index) => ({ deps: [bundle], index })), { kind: "pick" });
  client.release(bundle);
  client.send({ type: "cancel", holds: [a] });
  assert.deepEqual(rig.take("cancel"), []);
  client.send({ type: "cancel", holds: [b] });
  assert.equal(rig.take("cancel").length, 1);
  rig.close();
});

test("a cancel that crosses its task's result still stops the dependents, and later ones until a retry", () => {
  const rig = new Rig();
  const { client } = rig;
  const root = client.submit();
  const before = client.submit({}, { deps: [root] });
  rig.finish(root);
  client.send({ type: "cancel", holds: [root] });
  const after = client.submit({}, { deps: [root] });
  client.send({ type: "retry", hold: root });
  const retried = client.submit({}, { deps: [root] });
  rig.finishAll();
  const statuses = [before, after, retried].map((hold) => client.status(hold));
  assert.deepEqual(statuses, ["CancelledError", "CancelledError", "finished"]);
  rig.close();
});

test("a deferred diamond runs nothing until it is demanded, and then each node once", () => {
  const rig = new Rig();
  const { client } = rig;
  const top = client.submit({ later: true });
  const sides = client.map([{ deps: [top] }, { deps: [top] }], { later: true });
  const bottom = client.submit({ later: true }, { deps: sides });
  assert.deepEqual(rig.running, []);
  client.send({ type: "demand", holds: [bottom] });
  assert.equal(client.last(top)?.type, "pending");
  rig.finishAll();
  assert.equal(rig.take("assign").flatMap(({ runs }) => runs).length, 4);
  const nodes = client.answer({ op: "graph", holds: [bottom] }).data as GraphNode[];
  assert.deepEqual(nodes.map(({ status, deps }) => [status, deps.length]), [2, 1, 1, 0].map((n) => ["finished", n]));
  rig.close();
});

test("dependents fail with their input's error, and a retry runs that input again", () => {
  const rig = new Rig();
  const { client } = rig;
  const input = client.submit({ retries: 1 });
  const output = client.submit({}, { deps: [input] });
  rig.throw(input);
  assert.equal(rig.job(input).attempt, 2);
  rig.throw(input);
  const failure = { thrown: encode("error"), origin: client.key(input) };
  assert.deepEqual(client.last(output), { type: "failed", hold: output, failure });
  assert.deepEqual(rig.scheduler.status().errors.map(({ key }) => key), [client.key(input)]);
  client.send({ type: "retry", hold: output });
  assert.equal(client.status(input), "pending");
  rig.finishAll();
  assert.equal(client.status(output), "finished");
  rig.close();
});

const LARGE = 100_000;
const shapes = {
  chain: (i: number) => i === 0 ? [] : [i],
  "fan-in": (i: number) => i < LARGE ? [] : Array.from({ length: LARGE }, (_, input) => input + 1),
};
const endings = { finished: "finish", thrown: "fail", CancelledError: "cancel" };

for (const [shape, depsOf] of Object.entries(shapes)) {
  for (const [status, verb] of Object.entries(endings)) {
    test(`a ${shape} of 100,000 can ${verb}`, { timeout: 60_000 }, () => {
      const rig = new Rig([{ threads: 2 }]);
      rig.validating = false;
      const holds = rig.client.map(Array.from({ length: LARGE + 1 }, (_, i) => ({ deps: depsOf(i) })));
      rig.client.send({ type: "release", holds: holds.slice(1, -1) });
      if (verb === "finish") rig.finishAll();
      else if (verb === "fail") rig.throw(holds[0]);
      else rig.client.send({ type: "cancel", holds: [holds[0]] });
      assert.equal(rig.client.status(holds[LARGE]), status);
      rig.close();
    });
  }
}

test("a task can depend on a value that comes after its future was released", () => {
  const rig = new Rig();
  const { client } = rig;
  const hold = client.newId();
  client.send({ type: "reserve", hold });
  const user = client.submit({}, { deps: [hold] });
  client.release(hold);
  client.send({ type: "put", hold, value: encode(1) });
  rig.storeAll();
  rig.finish(user);
  assert.deepEqual(freed(rig), [client.key(hold)]);
  rig.close();
});

test("a future inside a result lives as long as the result", () => {
  const rig = new Rig();
  const { client } = rig;
  const outer = client.submit();
  const task = rig.inside(rig.job(outer));
  const inner = task.key(task.submit());
  rig.finish(outer, { refs: [inner] });
  rig.finish(inner);
  assert.deepEqual(freed(rig), []);
  client.release(outer);
  assert.deepEqual(freed(rig), [client.key(outer), inner]);
  rig.close();
});

test("a recipe lends the inputs of a task, and one that was freed is computed again", () => {
  const rig = new Rig();
  const { client } = rig;
  const input = client.submit();
  const output = client.submit({}, { value: encode(1), deps: [input] });
  client.release(input);
  rig.finishAll();
  const { data, loan, request } = client.answer({ op: "recipe", hold: output });
  assert.deepEqual([loan, (data as Recipe).args], [true, { value: encode(1), deps: [client.key(input)] }]);
  const again = client.hold(client.key(input));
  client.send({ type: "accept", request });
  rig.finish(input);
  assert.equal(client.status(again), "finished");
  rig.close();
});

test("a message that makes no sense fails its own hold or request and nothing else", () => {
  const rig = new Rig();
  const { client } = rig;
  const good = client.submit();
  const actor = client.submit({ kind: "actor" });
  const bad = [
    client.submit({}, { deps: [999] }),
    client.submit({}, { key: "@c-1" }),
    client.submit({}, { deps: [actor] }),
    client.submit({ kind: "pick" }, { index: 0 }),
    client.call(good),
    client.hold("no such key"),
  ];
  const faults = ["ClusterError", "TypeError", "ClusterError", "ClusterError", "ActorLostError", "ClusterError"];
  assert.deepEqual(bad.map((hold) => client.status(hold)), faults);
  assert.equal(client.status(client.submit({}, { deps: [bad[1]] })), "TypeError");
  assert.equal(client.answer({ op: "fetch", hold: 999 }).failure?.fault?.name, "ClusterError");
  client.submit({}, { hold: good });
  assert.match(client.message(good), /a second time/);
  client.send({ type: "release", holds: [999] }, { type: "accept", request: 999 }, { type: "cancel", holds: [999] });
  rig.finishAll();
  assert.equal(client.status(good), "finished");
  rig.close();
});

test("only a session's own native tasks and puts are marked native", () => {
  const rig = new Rig();
  const { client } = rig;
  const other = rig.connect("d");
  const holds = [client.submit({ native: true }, { key: "k" }), client.put(), client.submit()];
  const joined = other.submit({ native: true }, { key: "k" });
  const heir = client.submit({ native: true }, { deps: [client.submit({}, { key: "throws" })] });
  rig.storeAll();
  rig.finish("k");
  rig.finish(holds[2]);
  rig.throw("throws");
  const events = [...holds.map((hold) => client.last(hold)), other.last(joined), client.last(heir)];
  assert.deepEqual(events.map((event) => "native" in event!), [true, true, false, false, false]);
  rig.close();
});

test("neighbouring submissions of one program travel as one assign", () => {
  const rig = new Rig([{ threads: 3 }]);
  const options = { kind: "call", name: "task" } as const;
  rig.client.send(...[1, 2, 3].map((hold) => ({ type: "submit" as const, options, program, calls: [{ hold }] })));
  assert.deepEqual(rig.take("assign").map(({ runs }) => runs.length), [3]);
  rig.close();
});

test("the history tells a task's story, pages its spans, and stays bounded", () => {
  const rig = new Rig();
  const { client, scheduler } = rig;
  const hold = client.submit();
  rig.finish(hold);
  const story = client.answer({ op: "story", hold }).data as StoryEntry[];
  assert.deepEqual(story.map(({ event, worker }) => [event, worker]), [["ready", undefined], ["assigned", "a"], [
    "finished",
    "a",
  ]]);
  const { cursor, spans } = scheduler.spans();
  assert.deepEqual([spans.map(({ key }) => key), scheduler.spans(cursor).spans], [[client.key(hold)], []]);

  rig.validating = false;
  for (let name = 0; name < 2_000; name++) rig.finish(client.submit({ name: `name ${name}` }));
  client.map(times(40_000));
  rig.finishAll();
  const { names, tasks } = scheduler.status();
  assert.ok(names.length <= 500 && scheduler.spans(cursor).spans.length < 40_000);
  assert.equal(tasks.finished, 42_001);
  rig.close();
});
