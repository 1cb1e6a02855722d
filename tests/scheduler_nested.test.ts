import assert from "node:assert/strict";
import { test } from "node:test";
import { limits } from "../wire/limits.ts";
import type { TaskOptions } from "../wire/tasks.ts";
import { encode } from "./simulation/model_session.ts";
import { Rig, times } from "./simulation/rig.ts";

function withParent(options: Partial<TaskOptions> = {}) {
  const rig = new Rig();
  const parent = rig.client.submit(options);
  return { rig, client: rig.client, parent, task: rig.inside(rig.job(parent)) };
}

test("a waiting parent gives up its thread, and its children go before other roots", () => {
  const rig = new Rig();
  const [parent, second] = rig.client.map(times(3));
  const task = rig.inside(rig.job(parent));
  const child = task.submit();
  rig.finish(second, { durationMs: 100 });
  assert.deepEqual(rig.running, [rig.client.key(parent), task.key(child)]);
  rig.close();
});

test("cancelling a parent cancels the children that only it wanted, and frees its lock", () => {
  const { rig, client, parent, task } = withParent();
  const child = task.key(task.submit());
  task.ask({ op: "acquire", kind: "lock", name: "l", leases: 1 });
  const request = client.ask({ op: "acquire", kind: "lock", name: "l", leases: 1 });
  client.send({ type: "cancel", holds: [parent] });
  assert.equal(client.reply(request), undefined, "the lock is held until the parent has stopped");
  rig.giveBack(rig.job(parent));
  assert.deepEqual(rig.take("cancel").at(-1)?.runs, [rig.job(child).run]);
  assert.deepEqual(client.reply(request), { type: "reply", request });
  rig.close();
});

test("a sandbox's child inherits its limits and gets nothing beyond them", () => {
  const inherited = { allow: { read: ["/data"] }, timeoutMs: 100, memoryLimitBytes: 1e7, priority: 2 };
  const { rig, task } = withParent(inherited);
  const { options } = rig.job(task.key(task.submit({ priority: 9 }))).assign;
  assert.deepEqual(options, { kind: "call", name: "task", ...inherited });
  const greedy = [{ native: true }, { allow: { read: ["/"] } }, { timeoutMs: 101 }, { memoryLimitBytes: 2e7 }, {
    detached: true,
  }];
  for (const asked of greedy) assert.equal(task.status(task.submit(asked)), "PermissionError");
  rig.close();
});

test("no task has a say over the cluster, though a native one may launch what it likes", () => {
  const { rig, task } = withParent({ native: true });
  assert.equal(task.status(task.submit({ native: true, allow: { read: ["/"] } })), "pending");
  for (const op of ["restart", "retire", "trace", "status"] as const) {
    assert.equal(task.answer({ op, names: ["a"] }).failure?.fault?.name, "PermissionError");
  }
  rig.close();
});

test("a task can name only the keys that it made or was given", () => {
  const rig = new Rig([{ threads: 4 }]);
  const { client } = rig;
  const [secret, shared] = client.map([{ key: "secret" }, { key: "shared", value: encode("private") }]);
  const parent = client.submit({}, { value: encode("handle", ["shared"]) });
  const task = rig.inside(rig.job(parent));
  assert.equal(task.status(task.hold("secret")), "ClusterError");
  const given = task.hold("shared");
  assert.equal(task.status(given), "pending");
  assert.equal(task.answer({ op: "recipe", hold: given }).failure?.fault?.name, "PermissionError");

  const forged = encode("handles", ["secret", "shared"]);
  const child = task.submit({}, { key: "secret", value: forged });
  assert.deepEqual(rig.job("@c:secret").value?.refs, ["shared"]);
  rig.finish("@c:secret", { refs: forged.refs, value: forged });
  task.ask({ op: "variable-set", name: "v", value: forged });
  assert.deepEqual(task.last(child), { type: "finished", hold: child, value: encode("handles", ["shared"]) });
  assert.deepEqual(task.answer({ op: "variable-get", name: "v" }).value?.refs, ["shared"]);
  assert.equal(task.status(task.hold("secret")), "ClusterError");
  client.ask({ op: "variable-delete", name: "v" });
  client.release(secret, shared);
  rig.close();
});

test("what a sandbox scatters is never marked native", () => {
  const { rig, client, parent, task } = withParent();
  const key = task.key(task.put());
  rig.storeAll();
  rig.finish(parent, { refs: [key] });
  const hold = client.hold(key);
  assert.deepEqual(client.last(hold), { type: "finished", hold });
  rig.close();
});

test("a task cannot wait for itself through its key", () => {
  const { rig, task } = withParent();
  task.submit({}, { key: "k" });
  const child = rig.inside(rig.job("@c:k"));
  assert.match(child.message(child.submit({}, { key: "k" })), /same key/);
  rig.close();
});

test("nesting and open requests are bounded", () => {
  let { rig, task } = withParent();
  rig.validating = false;
  for (let request = 0; request < limits.hostRequests; request++) task.ask({ op: "event-wait", name: "e" });
  assert.equal(task.answer({ op: "event-wait", name: "e" }).failure?.fault?.name, "LimitError");
  for (let level = 0; level < limits.nestingDepth; level++) task = rig.inside(rig.job(task.key(task.submit())));
  assert.equal(task.status(task.submit()), "LimitError");
  rig.close();
});

test("a descendant's output reaches the client under the root task's hold", () => {
  const { rig, client, parent, task } = withParent();
  const { run, key } = rig.job(task.key(task.submit()));
  rig.tell("a", { type: "output", run, stream: "stdout", text: "hi" });
  assert.deepEqual(client.events, [{ type: "output", hold: parent, key, attempt: 1, stream: "stdout", text: "hi" }]);
  rig.close();
});
