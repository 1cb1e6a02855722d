import assert from "node:assert/strict";
import { ClusterError, connect } from "../../mod.ts";
import { eventually, failure, test } from "../harness.ts";
import { startProxy, startWitness } from "./network.ts";
import { startServer, startWorker, statusOf, TOKEN } from "./processes.ts";

const token = TOKEN;
const startAgain = ({ port }: { port: number }) => startServer([`--port=${port}`, "--grace=1s"]);
const isEmpty = (url: string) => eventually(async () => assert.deepEqual((await statusOf(url)).held, []));

async function isLost(attempt: PromiseLike<unknown>): Promise<void> {
  const error = await failure(attempt);
  assert.ok(error instanceof ClusterError, error);
  assert.match(error.message, /scheduler restarted/);
}

test("a scheduler that is killed and started again recomputes nothing that is held and repeats nothing that runs", async () => {
  using witness = await startWitness();
  await using first = await startServer();
  const [a, b] = await Promise.all(["a", "b"].map((name) => startWorker(first.url, name, ["--allow-net"])));
  await using _a = a, _b = b;
  await using client = await connect(first.url, { token });
  const { url, allow } = witness;
  const afar = client.with({ allow });
  const step = async (path: string, input: number) => (await fetch(`${url}/${path}`), input + 1);

  const freed = afar.submit(step, "freed", 0);
  const held = afar.with({ key: "held" }).submit(step, "held", freed);
  freed.release();
  const scattered = afar.scatter(new Uint8Array(1e6));
  const failed = afar.run(async () => {
    throw new RangeError(await (await fetch(`${url}/failed`)).text());
  });
  const boxed = afar.run(() => ({ inner: afar.scatter("inner") }));
  const running = afar.submit(step, "wait/running", held);
  const endsMeanwhile = afar.submit(step, "wait/meanwhile", held);
  const waiting = afar.submit(step, "waiting", running);
  const deferred = afar.with({ where: "later" }).submit(step, "deferred", held);
  const parent = afar.run(async () => await afar.submit(step, "wait/child", await step("parent", 10)));
  const counter = afar.actor(
    class {
      count = 0;
      async add(path: string) {
        return this.count = await step(path, this.count);
      }
    },
  );
  const calls = ["call", "wait/slowCall", "queuedCall"].map((path) => counter.add(path));
  const lease = await afar.lock("ledger").acquire();
  const stream = afar.stream(function* () {
    for (let i = 0;; i++) yield i;
  });
  await afar.variable("setting").set(1);
  await Promise.all([scattered.wait(), failure(failed), boxed.wait(), stream.next()]);
  await Promise.all(["running", "meanwhile", "child", "slowCall"].map(witness.seen));
  const queued = isLost(afar.queue("jobs").get());
  await afar.cluster.workers();

  await first.kill();
  witness.open("meanwhile");
  const duringOutage = afar.submit(step, "outage", held);
  await using second = await startAgain(first);
  await using rival = await connect(second.url, { token });
  let isHeld = true;
  const rivalling = rival.lock("ledger").acquire().then(() => isHeld);
  await second.prints(/Carrying on, with 1 of its clients and 2 of its workers/);
  assert.deepEqual((await statusOf(second.url)).held.filter((line) => line.includes("inconsistent")), []);
  for (const name of ["running", "child", "slowCall"]) witness.open(name);

  assert.equal(deferred.status, "deferred");
  assert.deepEqual(
    await afar.gather([held, running, endsMeanwhile, waiting, deferred, duringOutage, parent, calls]),
    [2, 3, 3, 4, 3, 3, 12, [1, 2, 3]],
  );
  assert.deepEqual([(await scattered).length, await (await boxed).inner], [1e6, "inner"]);
  assert.ok(await failure(afar.submit(step, "never", failed)) instanceof RangeError);
  assert.deepEqual(Object.entries(witness.counts).filter(([, count]) => count !== 1), []);
  assert.equal(Object.keys(witness.counts).length, 13);
  await Promise.all([queued, isLost(stream.next()), isLost(afar.variable("setting").get())]);
  isHeld = false;
  await lease.release();
  assert.equal(await rivalling, false);

  await second.kill();
  await using third = await startAgain(first);
  assert.deepEqual([await counter.add("again"), await afar.submit(step, "after", waiting)], [4, 5]);
  await Promise.all([client.close(), rival.close()]);
  await isEmpty(third.url);
});

test("what went down with the scheduler is computed again if it can be, and else fails", async () => {
  using witness = await startWitness();
  await using first = await startServer();
  await using a = await startWorker(first.url, "a", ["--allow-net"]);
  using proxy = await startProxy(first.port);
  await using afar = await connect(first.url, { token });
  await using late = await connect(proxy.url, { token });
  await using lateHolder = await connect(proxy.url, { token });
  const leaving = await connect(first.url, { token });
  await using _b = await startWorker(first.url, "b", ["--allow-net"]);
  const { url, allow } = witness;
  const onA = afar.with({ workers: "a", allowOtherWorkers: true });
  const data = onA.scatter([1, 2, 3]);
  const doubled = onA.submit((list: number[]) => list.map((n) => 2 * n), data);
  data.release();
  const actor = onA.actor(
    class {
      name = "lost";
    },
  );
  const lateValue = late.run(() => "x".repeat(5_000));
  leaving.with({ allow, detached: true, workers: "b" }).run(async () => {
    await fetch(`${url}/wait/detached`);
    return (await fetch(`${url}/done`)).ok;
  });
  await Promise.all([
    doubled.wait(),
    actor.name,
    lateValue.wait(),
    lateHolder.lock("l").acquire(),
    witness.seen("detached"),
  ]);
  await leaving.close();

  proxy.cut();
  await Promise.all([first.kill(), a.kill()]);
  await using second = await startAgain(first);
  assert.deepEqual(await afar.submit((list: number[]) => list, doubled), [2, 4, 6]);
  await isLost(actor.name);
  witness.open("detached");
  await witness.seen("done");
  proxy.mend();
  assert.equal((await lateValue).length, 5_000);
  await isLost(lateHolder.get(() => 1));
  await Promise.all([afar.close(), late.close(), lateHolder.close()]);
  await isEmpty(second.url);
});
