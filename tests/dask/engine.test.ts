/** What only Dask can show: that the graph, the memory and the recovery are its own. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import process from "node:process";
import { after } from "node:test";
import { daskKey } from "../../cluster/dask/placement.ts";
import { type Afar, connect, currentTask } from "../../mod.ts";
import { eventually, failure } from "../harness.ts";
import { needs, python } from "../needs.ts";
import { AfarProcess, statusOf, TOKEN } from "../served/processes.ts";
import { type DaskCluster, Lab } from "./lab.ts";

const test = needs("dask");
const add = (a, b) => a + b;
const where = () => currentTask().worker;
const processId = () => globalThis.process.pid;

let lab: Lab | undefined;
let shared: Promise<{ dask: DaskCluster; server: AfarProcess; url: string }> | undefined;

async function startShared() {
  const dask = await (lab = new Lab()).cluster([{ name: "main", resources: { GPU: 1 } }]);
  const flags = [`--dask=${dask.address}`, `--python=${python}`, "--allow-native", "--allow-env=GREETING"];
  const server = new AfarProcess(["serve", "--port=0", ...flags]);
  return { dask, server, url: await server.prints(/^(http:\S+)\n/) };
}

after(async () => {
  await (await shared)?.server.kill();
  await lab?.close();
});

/** The cases share one `afar serve --dask`, and leave it with its one worker and nothing held. */
function onDask(name: string, body: (afar: Afar, dask: DaskCluster, server: AfarProcess) => Promise<void>): void {
  test(name, async () => {
    const { dask, server, url } = await (shared ??= startShared());
    {
      await using afar = await connect(url, { token: TOKEN });
      await body(afar, dask, server);
    }
    await eventually(async () => {
      const { held, workers } = await statusOf(url);
      assert.deepEqual([held, workers.map(({ name }) => name)], [[], ["main"]]);
    });
  });
}

async function addWorker(afar: Afar, dask: DaskCluster, name: string, env?: Record<string, string>): Promise<Afar> {
  await dask.add({ name, env });
  await afar.cluster.waitForWorkers(2);
  return afar.with({ workers: [name], allowOtherWorkers: true });
}

/** A process whose parent has died may wait a while to be reaped. */
function isAlive(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return process.platform !== "linux" || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

test("a key keeps whatever of a name Dask would group by", () => {
  assert.deepEqual(
    ["parse-rows", "step-2", "report.ts:14", "('x', 1)", ""].map((name) => daskKey(name, 7, "s")),
    ["parse-rows-7-s", "step_2-7-s", "report.ts:14-7-s", "__x__ 1_-7-s", "task-7-s"],
  );
});

onDask(
  "Dask has each task by name with its inputs, its size and its error, until it is released",
  async (afar, dask) => {
    const gate = afar.queue("gate");
    const rows = afar.with({ name: "load-rows" }).run(() => new Uint8Array(1e6));
    const rate = afar.with({ name: "rate" }).scatter(2);
    const total = afar.with({ name: "total" }).run(async () => rows.length * rate + await gate.get());
    const report = afar.with({ name: "report" }).submit(String, total);
    const broken = afar.with({ name: "broken" }).run(() => Promise.reject(new Error("a secret")));
    await Promise.all([rows.wait(), failure(broken)]);
    await eventually(async () => {
      const tasks = Object.fromEntries((await dask.tasks()).map((task) => [task.group, task]));
      assert.deepEqual(Object.values(tasks).map(({ group, state, inputs }) => `${group} ${state} ${inputs}`).sort(), [
        "broken erred ",
        "load-rows memory ",
        "rate memory ",
        "report waiting total",
        "total processing load-rows,rate",
      ]);
      assert.ok(tasks["load-rows"].bytes >= 1e6);
      assert.match(tasks.broken.error, /The block threw/);
      assert.doesNotMatch(tasks.broken.error, /secret/);
    });
    await gate.put(1);
    assert.equal(await report, "2000001");
    for (const future of [rows, rate, total, report, broken]) future.release();
    await eventually(async () => assert.deepEqual(await dask.tasks(), []));
  },
);

onDask("a worker that joins during a run takes tasks, and one killed in it costs no answer", async (afar, dask) => {
  const [started, joined] = [Promise.withResolvers(), afar.event("joined")];
  const early = afar.map((n) => n * n, Array(10).keys());
  await afar.gather(early);
  const hog = afar.with({ onOutput: started.resolve }).run("console.log(); for (;;);");
  await started.promise;
  const squares = [...early, ...afar.map((n) => (n + 10) ** 2, Array(50).keys())];
  const total = afar.submit(async (squares) => (await joined.wait(), squares.reduce(add)), squares);
  await dask.add({ name: "late" });
  await Promise.any(squares.slice(10).map((square) => square.wait()));
  assert.ok((await afar.cluster.workers()).some(({ name }) => name === "late"));
  dask.kill("late");
  hog.cancel();
  await joined.set();
  assert.equal(await total, 70_210);
  await joined.clear();
});

onDask("Dask computes a lost value again from released inputs, with its nested tasks", async (afar, dask) => {
  const onDoomed = await addWorker(afar, dask, "doomed");
  const first = onDoomed.run(async () => [await afar.submit(add, 20, 1), where()]);
  const second = onDoomed.submit(([n, origin]) => ({ twice: afar.submit(add, n, n), origin }), first);
  assert.equal(await onDoomed.submit(({ origin }) => origin, second), "doomed");
  first.release();
  const pinned = afar.with({ workers: ["doomed"] }).run(() => "x".repeat(5_000));
  await pinned.wait();
  dask.kill("doomed");
  assert.deepEqual(await afar.submit(async ({ twice, origin }) => [await twice, origin], second), [42, "main"]);
  assert.match((await failure(pinned)).message, /only on a Dask worker that has left/);
});

onDask("an executor dies with its worker, though a native block spins in it", async (afar, dask) => {
  await addWorker(afar, dask, "mortal");
  const started = Promise.withResolvers();
  const spinning = afar.with({ workers: ["mortal"], isolation: "native", onOutput: started.resolve }).run(() => {
    console.log(processId());
    for (;;);
  });
  const pid = Number((await started.promise).text);
  assert.ok(isAlive(pid));
  dask.kill("mortal");
  await eventually(() => assert.ok(!isAlive(pid)));
  assert.equal((await failure(spinning)).name, "WorkerLostError");
});

onDask("one executor runs every task, and another takes over its tasks if it is killed", async (afar) => {
  const native = afar.with({ isolation: "native" });
  const [pid, ...others] = await afar.gather(native.map(processId, [1, 2, 3]));
  assert.deepEqual(others, [pid, pid]);
  const [started, gate] = [afar.queue("started"), afar.queue("gate")];
  const kept = afar.scatter("kept");
  const waiting = afar.run(async () => [await started.put(currentTask().attempt), await gate.get(), kept].join(" "));
  await started.get();
  process.kill(pid, "SIGKILL");
  assert.equal(await started.get(), 2);
  await gate.put("still");
  assert.equal(await waiting, " still kept");
  assert.notEqual(await native.submit(processId), pid);
});

onDask("an actor holds its resources in Dask, trades values with tasks, and stops a retirement", async (afar) => {
  class Store {
    double(bytes) {
      return new Uint8Array(bytes.length * 2);
    }
  }
  const onGpu = afar.with({ resources: { GPU: 1 } });
  const store = onGpu.actor(Store);
  const doubled = store.double(afar.run(() => new Uint8Array(1e5)));
  assert.equal(await afar.submit((bytes) => bytes.length, doubled), 2e5);
  const next = onGpu.run(() => "had the GPU");
  const refusal = await failure(afar.cluster.retire("main"));
  assert.deepEqual([refusal.name, next.status], ["ClusterError", "pending"]);
  assert.match(refusal.message, /Cannot retire 'main' as it has actors/);
  store[Symbol.dispose]();
  assert.equal(await next, "had the GPU");
});

onDask("names and numbers that Dask's messages cannot carry harm nobody", async (afar) => {
  const waiting = afar.with({ resources: { "half \ud800": 1e20 } }).run(() => 1);
  const odd = afar.with({ name: "('\ud800\0", priority: -1e20, retries: Number.MAX_SAFE_INTEGER });
  assert.equal(await odd.with({ workers: ["tcp://"], allowOtherWorkers: true }).get(() => 2), 2);
  assert.equal(waiting.status, "pending");
});

onDask("the server's flags are the ceiling on every worker, whose own host the grants reach", async (afar, dask) => {
  const waiting = afar.with({ workers: ["polite"], allow: { env: ["GREETING"] } }).run("process.env.GREETING");
  await addWorker(afar, dask, "polite", { GREETING: "hello" });
  assert.equal(await waiting, "hello");
  const refusal = await failure(afar.with({ allow: { env: ["HOME"] } }).get(() => 1));
  assert.equal(refusal.name, "PermissionError");
  assert.match(refusal.message, /afar serve --dask' with --allow-env=HOME/);
  await afar.cluster.retire("polite");
});

onDask(
  "a later worker that lacks a runtime is named in the server's log, and by the tasks that it gets",
  async (afar, dask, server) => {
    const started = Promise.withResolvers();
    afar.with({ onOutput: started.resolve }).run("console.log(); for (;;);");
    await started.promise;
    await dask.add({ name: "bare", env: { AFAR_DASK_RUNTIME: "", PATH: "" } });
    await server.prints(/Cannot run afar on the Dask worker 'bare', as it has no Deno or Bun on PATH\. Install/);
    const error = await failure(afar.get(() => "the idle worker gets this"));
    assert.equal(error.name, "ClusterError");
    assert.match(error.message, /'bare', as it has no Deno or Bun/);
    dask.kill("bare");
  },
);

test("a server that is stopped takes its executors with it", async () => {
  const { server, url } = await (shared ??= startShared());
  await using afar = await connect(url, { token: TOKEN });
  const pid = await afar.with({ isolation: "native" }).submit(processId);
  await afar.close();
  server.signal("SIGTERM");
  assert.equal(await server.exited, 0);
  await eventually(() => assert.ok(!isAlive(pid)));
});
