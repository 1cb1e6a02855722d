import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ClusterError, connect, currentTask, TaskTimeoutError } from "../../mod.ts";
import { eventually, failure, root, temporaryFolder, test } from "../harness.ts";
import { freePort, startProxy, startWitness } from "./network.ts";
import { AfarProcess, otherRuntime, runCommand, startServer, startWorker, statusOf, TOKEN } from "./processes.ts";

const token = TOKEN;
const isEmpty = (url: string) => eventually(async () => assert.deepEqual((await statusOf(url)).held, []));

/** An unchanged script, with `AFAR_URL` set. */
function startScript(folder: string, url: string, source: string): AfarProcess {
  const file = join(folder, `${crypto.randomUUID()}.ts`);
  writeFileSync(file, `import { afar } from ${JSON.stringify(join(root, "mod.ts"))};\n${source}`);
  return new AfarProcess([], { file, env: { AFAR_URL: url } });
}

test("a graph gives the right answer though one worker is killed, and another is frozen until it is given up", async () => {
  using witness = await startWitness();
  await using server = await startServer(["--lost-after=2s"]);
  const [a, b, c] = await Promise.all(["a", "b", "c"].map((name) => startWorker(server.url, name, ["--allow-net"])));
  await using _a = a, _b = b, _c = c;
  await using client = await connect(server.url, { token });
  const { url, allow } = witness;
  const on = (workers: string) => client.with({ allow, workers, allowOtherWorkers: true });
  const parts = ["a", "b"].map((name, at) => on(name).submit((n: number) => new Array(1_000).fill(n), at + 1));
  const sums = ["a", "b"].map((name, at) =>
    on(name).submit(
      async (name: string, part: number[]) => {
        await fetch(`${url}/wait/${name}`);
        return [part.reduce((x, y) => x + y), currentTask().worker];
      },
      name,
      parts[at],
    )
  );
  await Promise.all([witness.seen("a"), witness.seen("b")]);
  b.signal("SIGSTOP");
  await a.kill();
  await server.prints(/Dropped worker "b"/);
  witness.open("a"), witness.open("b");
  assert.deepEqual(await client.gather(sums), [[1_000, "c"], [2_000, "c"]]);

  b.signal("SIGCONT");
  await b.prints(/gave this worker up.*joining anew/);
  await client.cluster.waitForWorkers(2);
  assert.deepEqual(await client.cluster.whoHas(sums[1]), ["c"]);
  assert.deepEqual(await on("b").submit((sum: unknown) => [sum, currentTask().worker], sums[1]), [[2_000, "c"], "b"]);
  await client.close();
  await isEmpty(server.url);
});

test("cut and silenced connections resume, with nothing lost or run twice", async () => {
  using witness = await startWitness();
  await using server = await startServer(["--lost-after=4s"]);
  using proxy = await startProxy(server.port);
  await using worker = await startWorker(proxy.url, "a", ["--allow-net"]);
  await using client = await connect(proxy.url, { token });
  const { url, allow } = witness;
  const printed: string[] = [];
  const afar = client.with({ allow, onOutput: ({ text }) => printed.push(text) });
  const log = afar.actor(
    class {
      items: number[] = [];
      add(item: number) {
        this.items.push(item);
      }
    },
  );
  const slow = afar.run(async () => {
    await fetch(`${url}/wait/slow`);
    console.log("during the cut \ud800");
    return (await fetch(`${url}/printed`)).ok;
  });
  await witness.seen("slow");
  for (let i = 0; i < 100; i++) log.add(i);
  proxy.cut();
  witness.open("slow");
  for (let i = 100; i < 200; i++) log.add(i);
  await witness.seen("printed");
  proxy.mend();
  await slow;
  proxy.silence();
  for (let i = 200; i < 300; i++) log.add(i);
  assert.deepEqual(await log.items, Array.from({ length: 300 }, (_, i) => i));

  const bytes = new Uint8Array(Buffer.alloc(12e6, "a pattern of 23 letters"));
  proxy.dropAfter(5e6);
  const stored = afar.scatter(bytes);
  await stored.wait();
  proxy.dropAfter(9e6);
  assert.ok(Buffer.from(await stored).equals(bytes));
  assert.deepEqual([witness.counts, printed], [{ slow: 1, printed: 1 }, ["during the cut \ud800\n"]]);
  assert.doesNotMatch(server.stderr + worker.stderr, /Dropped|anew/);
});

test("300 MB cross between workers, and through the server where a peer cannot be reached, with heartbeats kept", async () => {
  await using server = await startServer(["--lost-after=4s"]);
  using proxy = await startProxy(server.port);
  const isOther = otherRuntime !== undefined;
  const [a, b, hidden] = await Promise.all([
    startWorker(proxy.url, "a", ["--allow-native"]),
    startWorker(proxy.url, "b", ["--allow-native"], { isOther }),
    startWorker(proxy.url, "hidden", ["--allow-native", `--advertise=http://127.0.0.1:${await freePort()}`]),
  ]);
  await using _a = a, _b = b, _hidden = hidden;
  await using client = await connect(server.url, { token });
  const on = (workers: string) => client.with({ workers, isolation: "native" });
  const make = (size: number) => new Uint8Array(size).fill(1, size / 2).fill(2, size - 1);
  const sample = (bytes: Uint8Array) => [bytes.length, bytes[0], bytes[bytes.length / 2], bytes.at(-1)];
  for (const [from, to] of isOther ? [["a", "b"], ["b", "a"], ["a", "hidden"]] : [["a", "b"]]) {
    using large = on(from).submit(make, 300e6);
    assert.deepEqual(await on(to).submit(sample, large), [300e6, 0, 1, 2]);
  }
  assert.ok(proxy.bytes < 5e6);

  const behindNat = on("hidden").submit(make, 10e6);
  assert.deepEqual(await on("a").submit(sample, behindNat), [10e6, 0, 1, 2]);
  assert.ok(proxy.bytes > 20e6);
  await a.prints(/Cannot reach the worker "hidden"/);

  const before = proxy.bytes;
  await client.with({ workers: "a" }).scatter(make(10e6), { broadcast: true }).wait();
  assert.ok(proxy.bytes - before < 15e6);
  assert.doesNotMatch(server.stderr + a.stderr + b.stderr, /Dropped|Lost the connection/);
});

test("a fetch that loses its worker midway gets the value all the same", async () => {
  await using server = await startServer();
  using proxy = await startProxy(server.port);
  const [a, b] = await Promise.all([startWorker(server.url, "a"), startWorker(server.url, "b")]);
  await using _a = a, _b = b;
  await using afar = await connect(proxy.url, { token });
  const large = afar.with({ workers: "a", allowOtherWorkers: true }).run(() => new Uint8Array(32e6).fill(7));
  const fetching = large.result();
  await eventually(() => assert.ok(proxy.bytes > 1e6));
  await a.kill();
  assert.ok(Buffer.from(await fetching).equals(Buffer.alloc(32e6, 7)));
});

test("a client's work ends with it unless it is detached, and one that is stopped loses nothing", async () => {
  using folder = temporaryFolder();
  using witness = await startWitness();
  await using server = await startServer(["--lost-after=1s", "--threads=1", "--allow-net"]);
  const prelude = `const url = "${witness.url}"; const online = afar.with({ allow: ${
    JSON.stringify(witness.allow)
  } });`;
  const start = (source: string) => startScript(folder.path, server.url, `${prelude}\n${source}`);
  await using leaving = start(`
    const kept = afar.scatter([1, 2, 3]);
    console.log(await afar.get(async () => (await kept).length));
    online.with({ detached: true }).run(async () => { await fetch(url + "/wait/go"); return (await fetch(url + "/done")).ok; }).release();
  `);
  await using interrupted = start(`await online.run(() => fetch(url + "/wait/never").then(() => {}));`);
  await using stopped = start(`
    let characters = 0;
    const noisy = online.with({ onOutput: ({ text }) => characters += text.length });
    const gate = online.run(() => fetch(url + "/wait/print").then(() => {}));
    await afar.gather(Array.from({ length: 40 }, () => noisy.submit(() => console.log("x".repeat(999_999)), gate)));
    console.log(characters);
  `);
  assert.deepEqual([await leaving.exited, leaving.stdout, leaving.stderr], [0, "3\n", ""]);
  await Promise.all([witness.seen("never"), witness.seen("print")]);
  stopped.signal("SIGSTOP");
  witness.open("print"), witness.open("go");
  await witness.seen("done");
  await eventually(async () => assert.match(JSON.stringify((await statusOf(server.url)).waits), /has not read/));
  interrupted.signal("SIGKILL");
  await server.prints(/Dropped client/);
  stopped.signal("SIGCONT");
  assert.deepEqual([await stopped.exited, stopped.stdout], [0, "40000000\n"]);
  await isEmpty(server.url);
});

test("a client that is interrupted has its work cancelled at once", async () => {
  using folder = temporaryFolder();
  await using server = await startServer(["--lost-after=1h", "--threads=1"]);
  await using client = startScript(
    folder.path,
    server.url,
    'await afar.get(() => { console.log("started"); for (;;); });',
  );
  await eventually(() => assert.equal(client.stdout, "started\n"));
  client.signal("SIGINT");
  await isEmpty(server.url);
});

test("a client leaves a signal to the program's handler, and still says goodbye when that exits or is gone", async () => {
  using folder = temporaryFolder();
  await using server = await startServer(["--lost-after=1h", "--threads=1"]);
  for (const handling of ["process.exit(3)", 'setTimeout(() => console.log("handled"), 10)']) {
    await using client = startScript(
      folder.path,
      server.url,
      `process.once("SIGINT", () => ${handling}); await afar.get('console.log("started"); for (;;);');`,
    );
    await client.prints(/started/);
    client.signal("SIGINT");
    if (handling.includes("handled")) await client.prints(/handled/), client.signal("SIGINT");
    assert.equal(await client.exited, handling.includes("handled") ? null : 3);
    await isEmpty(server.url);
  }
});

test("a signal ends a client beside a library that also acts only if it listens alone", async () => {
  using folder = temporaryFolder();
  await using server = await startServer(["--threads=1"]);
  await using client = startScript(
    folder.path,
    server.url,
    `process.on("SIGINT", () => process.listenerCount("SIGINT") === 1 && process.exit(3));
    await afar.get('console.log("started"); for (;;);');`,
  );
  await client.prints(/started/);
  client.signal("SIGINT");
  await eventually(() => assert.equal(client.child.exitCode, 3));
});

test("one client's 100,000 queued tasks do not starve another's one", async () => {
  await using server = await startServer(["--threads=1"]);
  await using greedy = await connect(server.url, { token });
  await using modest = await connect(server.url, { token });
  const many = greedy.map(() => {
    for (const end = Date.now() + 5; Date.now() < end;);
  }, new Array(100_000).fill(0));
  await greedy.cluster.workers();
  assert.equal(await modest.get(() => "served"), "served");
  assert.equal(many[50_000].status, "pending");
});

test("SIGTERM and retire move values and actors first, and a scheduler that stays away fails what is pending", async () => {
  await using server = await startServer(["--lost-after=2s"]);
  await using a = await startWorker(server.url, "a", ["--allow-native"]);
  await using afar = await connect(server.url, { token, reconnectTimeout: "0.5s" });
  const data = afar.scatter("only here");
  const counter = afar.actor(
    class {
      count = 0;
      add() {
        return ++this.count;
      }
    },
  );
  await Promise.all([data.wait(), counter.add()]);
  await using b = await startWorker(server.url, "b");
  a.signal("SIGTERM");
  assert.equal(await a.exited, 0);
  assert.match((await runCommand(["retire", "b", server.url])).stderr, /no other worker/);
  await using _c = await startWorker(server.url, "c");
  assert.equal((await runCommand(["retire", "b", server.url])).code, 0);
  assert.equal(await b.exited, 0);
  assert.deepEqual([await data, await counter.add(), await afar.cluster.whoHas(data)], ["only here", 2, ["c"]]);

  await server.kill();
  const error = await failure(afar.get(() => 1));
  assert.ok(error instanceof ClusterError);
  assert.match(error.message, /away for 0.5 s/);
});

test("a block that computes for long is not taken for dead, and a native thread that will not stop restarts its worker", async () => {
  await using server = await startServer(["--lost-after=1s"]);
  await using worker = await startWorker(server.url, "a", ["--allow-native"]);
  await using afar = await connect(server.url, { token });
  const attempt = await afar.get(() => {
    for (const end = Date.now() + 1_500; Date.now() < end;);
    return currentTask().attempt;
  });
  assert.equal(attempt, 1);
  const native = afar.with({ isolation: "native" });
  const pid = () => native.get("process.pid");
  const before = await pid();
  assert.ok(await failure(native.with({ timeout: 100 }).get("for (;;);")) instanceof TaskTimeoutError);
  await worker.prints(/Starting it again/);
  assert.notEqual(await pid(), before);
});
