import assert from "node:assert/strict";
import { test } from "node:test";
import { limits } from "../wire/limits.ts";
import { decode, encode } from "./simulation/model_session.ts";
import { Rig } from "./simulation/rig.ts";

test("a queue blocks at capacity, and items that were lent and not taken go back in order", () => {
  const rig = new Rig();
  const { client } = rig;
  const puts = [1, 2, 3].map((item) => client.ask({ op: "queue-put", name: "q", value: encode(item), capacity: 2 }));
  assert.deepEqual(puts.map((request) => client.reply(request) !== undefined), [true, true, false]);
  const reader = rig.connect("d");
  const [first] = [1, 2].map(() => reader.ask({ op: "queue-get", name: "q" }));
  reader.send({ type: "abort", request: first });
  rig.leave(reader);
  const items = puts.map(() => {
    const { request, value } = client.answer({ op: "queue-get", name: "q" });
    client.send({ type: "accept", request });
    return decode(value!);
  });
  assert.deepEqual([items, client.answer({ op: "queue-size", name: "q" }).data], [[1, 2, 3], 0]);
  rig.close();
});

test("a future in a variable outlives its client, and a loan of it outlives the variable", () => {
  const rig = new Rig();
  const other = rig.connect("d");
  const request = other.ask({ op: "variable-get", name: "v" });
  const key = rig.client.key(rig.client.submit());
  rig.client.ask({ op: "variable-set", name: "v", value: encode("future", [key]) });
  rig.leave(rig.client);
  rig.finish(key);
  other.ask({ op: "variable-delete", name: "v" });
  assert.equal(other.status(other.hold(other.reply(request)!.value!.refs![0])), "finished");
  rig.close();
});

test("a semaphore grants its count in order, refuses another count, and takes back a vanished client's lease", () => {
  const rig = new Rig();
  const { client } = rig;
  const other = rig.connect("d");
  const acquire = { op: "acquire", kind: "semaphore", name: "s", leases: 2 } as const;
  other.ask(acquire);
  const requests = [1, 2, 3].map(() => client.ask(acquire));
  const granted = () => requests.map((request) => client.reply(request) !== undefined);
  assert.deepEqual(granted(), [true, false, false]);
  assert.match(client.answer({ ...acquire, leases: 3 }).failure!.fault!.message, /in use with 2/);
  rig.leave(other);
  assert.deepEqual(granted(), [true, true, false]);
  rig.close();
});

test("an event wakes its waiters, and holds new ones once it is cleared", () => {
  const rig = new Rig();
  const { client } = rig;
  const early = client.ask({ op: "event-wait", name: "e" });
  client.ask({ op: "event-set", name: "e" });
  assert.ok(client.reply(early) && client.answer({ op: "event-wait", name: "e" }));
  client.ask({ op: "event-clear", name: "e" });
  assert.equal(client.answer({ op: "event-wait", name: "e" }), undefined);
  rig.close();
});

test("each subscriber gets what is published while it is subscribed", () => {
  const rig = new Rig();
  const { client } = rig;
  const subscriptions = [1, 2].map((message) => {
    const subscription = client.ask({ op: "subscribe", name: "c" });
    client.ask({ op: "publish", name: "c", value: encode(message) });
    return subscription;
  });
  const received = subscriptions.map((subscription) => decode(client.answer({ op: "receive", subscription }).value!));
  assert.deepEqual(received, [1, 2]);
  rig.close();
});

function withStream() {
  const rig = new Rig([{}, {}]);
  const hold = rig.client.submit({ kind: "stream", retries: 3 });
  const producer = rig.inside(rig.job(hold));
  const yields = Array.from(
    { length: limits.streamItems },
    (_, item) => producer.ask({ op: "yield", value: encode(item) }),
  );
  const drain = () => {
    const items = [];
    for (let reply; (reply = rig.client.answer({ op: "next", hold })).value;) items.push(decode(reply.value));
    return items;
  };
  return { rig, client: rig.client, hold, producer, lastYield: yields.at(-1)!, drain };
}

test("a slow reader slows a stream's producer, and stopping tells it so", () => {
  const { rig, client, hold, producer, lastYield } = withStream();
  assert.equal(producer.reply(lastYield), undefined);
  client.ask({ op: "next", hold });
  assert.equal(producer.reply(lastYield)?.data, true);
  const blocked = producer.ask({ op: "yield", value: encode(0) });
  client.ask({ op: "stop", hold });
  assert.deepEqual([producer.reply(blocked)?.data, rig.take("cancel")], [false, []]);
  rig.close();
});

test("a stream's items outlast its error or its worker, and it is never run again", () => {
  for (const status of ["thrown", "WorkerLostError"]) {
    const { rig, client, hold, drain } = withStream();
    if (status === "thrown") rig.throw(hold);
    else rig.kill(rig.job(hold).worker);
    assert.deepEqual([drain(), client.status(hold), rig.running], [[0, 1, 2, 3], status, []]);
    rig.close();
  }
});

test("a restart does not pass for the end of a finished stream", () => {
  const { rig, client, hold } = withStream();
  rig.finish(hold);
  client.ask({ op: "restart" });
  assert.equal(client.answer({ op: "next", hold }).failure?.fault?.name, "CancelledError");
  rig.close();
});
