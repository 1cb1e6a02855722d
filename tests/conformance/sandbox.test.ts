import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { unlink, writeFile } from "node:fs/promises";
import { CancelledError, currentTask, LimitError, MemoryLimitError, TaskTimeoutError } from "../../mod.ts";
import { conformanceSuite, eventually, failure, temporaryFolder } from "../harness.ts";

const test = conformanceSuite();
const sandbox = { only: "sandbox" };
const oneThread = { only: "sandbox", cluster: { threads: 1 } };
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const endless = [
  "for (;;);",
  "for (;;) try { for (;;); } catch {} finally { continue; }",
  '/^(x+x+)+y/.test("x".repeat(60))',
  "[].includes.call({ length: 4e12 }, 1)",
  "for (;;) await null;",
  "await new Promise((resolve) => setTimeout(resolve, 1)); for (;;);",
  "await new Promise(() => setInterval(() => {}, 1))",
  "return { get forever() { for (;;); } }",
];

test("a timeout stops any block, and frees its thread", async (afar) => {
  for (const block of endless) {
    assert.ok(await failure(afar.with({ timeout: 30 }).get(block)) instanceof TaskTimeoutError, block);
  }
  assert.equal(await afar.get(() => 1), 1);
}, oneThread);

test("cancel and a signal stop a running block and spare the next one", async (afar) => {
  for (const [index, block] of endless.entries()) {
    const started = Promise.withResolvers();
    const controller = new AbortController();
    const running = afar.with({ onOutput: started.resolve, signal: controller.signal }).run(`console.log(); ${block}`);
    const next = afar.run(() => "spared");
    await started.promise;
    if (index % 2) running.cancel();
    else controller.abort();
    assert.equal(running.status, "cancelled");
    assert.ok(await failure(running) instanceof CancelledError);
    assert.equal(await next, "spared");
  }
  assert.ok(await failure(afar.with({ signal: AbortSignal.abort() }).get(() => 1)) instanceof CancelledError);
}, oneThread);

test("time in the queue does not count towards a timeout", async (afar) => {
  const busy = afar.run(() => {
    for (const end = Date.now() + 1_500; Date.now() < end;);
  });
  assert.equal(await afar.with({ timeout: 1_000 }).get(() => "in time"), "in time");
  await busy;
}, oneThread);

test("memoryLimit holds for every kind of allocation, and cannot be caught", async (afar) => {
  const limited = afar.with({ memoryLimit: "24MB" });
  const hogs = [
    "const all = []; for (;;) all.push({ n: all.length });",
    'let text = "x"; for (;;) text = (text + text).toUpperCase();',
    "new Uint8Array(100e6).length",
    "await new Promise((resolve) => setTimeout(resolve)); const all = []; for (;;) all.push(new Float64Array(1e5));",
    "const all = []; for (;;) try { all.push(new ArrayBuffer(1e6)); } catch {}",
  ];
  for (const block of hogs) assert.ok(await failure(limited.get(block)) instanceof MemoryLimitError, block);
  assert.ok(await failure(limited.submit((bytes) => bytes.length, new Uint8Array(30e6))) instanceof MemoryLimitError);
  assert.equal(await limited.get(() => new Uint8Array(10e6).length), 10e6);
}, sandbox);

test("garbage in cycles does not count against a limit that is mostly in use", async (afar) => {
  const churn =
    "const kept = new Uint8Array(50e6); for (let i = 0; i < 300; i++) { const a = [new Uint8Array(3e5)]; a.push(a); } return kept.length";
  assert.equal(await afar.with({ memoryLimit: "64MB" }).get(churn), 50e6);
}, sandbox);

test("endless recursion is a RangeError, and 1,500 frames work", async (afar) => {
  const down = (n) => n === 0 ? 0 : 1 + down(n - 1);
  assert.equal(await afar.submit(down, 1_500), 1_500);
  assert.ok(await failure(afar.submit(down, Infinity)) instanceof RangeError);
  assert.ok(await failure(afar.get(() => JSON.parse("[".repeat(1e5)))) instanceof RangeError);
}, sandbox);

test("a block that awaits what can never settle fails", async (afar) => {
  const blocks = [
    "await new Promise(() => {})",
    "await new Promise((resolve) => clearTimeout(setTimeout(resolve, 1e6)))",
    "await afar.get(() => 1); await new Promise(() => {})",
  ];
  for (const block of blocks) assert.match((await failure(afar.get(block, { afar }))).message, /never settle/);
});

test("endless printing and timers are bounded", async (afar) => {
  const quiet = afar.with({ onOutput() {} });
  assert.ok(await failure(quiet.get('for (;;) try { console.log("x".repeat(1e5)); } catch {}')) instanceof LimitError);
  assert.ok(await failure(quiet.get("for (;;) setTimeout(() => {}, 1e6);")) instanceof LimitError);
}, sandbox);

test("timers left behind never fire", async (afar) => {
  const lines = [];
  const watched = afar.with({ onOutput: ({ text }) => lines.push(text) });
  await watched.get(() => void setTimeout(() => console.log("late"), 10));
  await watched.get(() => sleep(50));
  assert.deepEqual(lines, []);
}, { cluster: { threads: 1 } });

test("a task that ends without awaiting a change to a file says so, and one that awaits it does not", async (afar) => {
  const lines = [];
  const watched = afar.with({ onOutput: ({ text }) => lines.push(text) });
  await watched.get(() => writeFile("refused", "x").catch(() => {}));
  assert.deepEqual(lines, []);
  await watched.get(() => void writeFile("refused", "x"));
  await watched.submit((name) => void unlink(name), "refused");
  assert.equal(lines.join("").match(/may be lost\. Await the call/g).length, 2);
}, sandbox);

test("writing to process.stdout points to console.log", async (afar) => {
  assert.match((await failure(afar.get('process.stdout.write("x")'))).message, /Use console\.log/);
}, sandbox);

test("an exception in a timer fails its own task alone", async (afar) => {
  const bystander = afar.run(() => sleep(100).then(() => "fine"));
  const error = await failure(afar.get(() =>
    new Promise(() =>
      setTimeout(() => {
        throw new RangeError("from a timer");
      })
    )
  ));
  assert.deepEqual([error.name, error.message, await bystander], ["RangeError", "from a timer", "fine"]);
});

test("code made in a sandbox is refused by the caller and by native blocks", async (afar) => {
  const made = afar.run(() => ({ tools: [() => 1] }));
  const error = await failure(made);
  assert.deepEqual([error.name, error.path], ["NotSerializableError", "result.tools[0]"]);
  assert.equal(
    (await failure(afar.with({ isolation: "native" }).get(() => made.tools[0]()))).name,
    "NotSerializableError",
  );
  assert.equal(await afar.get(() => made.tools[0]()), 1);
  for (
    const block of ["new (class Mine {})()", "eval", "Function", "({ toString: Object.assign })", "[Object.prototype]"]
  ) {
    assert.equal((await failure(afar.get(block))).name, "NotSerializableError", block);
  }
}, sandbox);

test("a sandbox cannot reach its host, nor change the caller's classes", async (afar) => {
  class Mine {
    static label = "mine";
    greet() {
      return "hello";
    }
  }
  const [globals, instance] = await afar.get(() => {
    Mine.label = "theirs";
    Mine.prototype.greet = () => "owned";
    const outer = console.log.constructor("return this")();
    return [[typeof outer.Deno, typeof outer.Bun, typeof outer.require, typeof outer.WebAssembly], new Mine()];
  });
  assert.deepEqual([globals, instance.greet(), Mine.label], [Array(4).fill("undefined"), "hello", "mine"]);
}, sandbox);

test("a string block imports a file only if it may read it", async (afar) => {
  using folder = temporaryFolder();
  writeFileSync(`${folder.path}/secret.json`, '{ "password": 1 }');
  for (const path of [`${folder.path}/secret.json`, "../../deno.json", "zod/../../../../../deno.json"]) {
    assert.match((await failure(afar.get(`(await import(${JSON.stringify(path)})).default`))).message, /allow\.read/);
  }
  const granted = afar.with({ allow: { read: [folder.path] } });
  assert.deepEqual(await granted.get(`(await import("${folder.path}/secret.json")).default`), { password: 1 });
  assert.equal(await afar.get('(await import("simple-statistics")).mean([1, 3])'), 2);
}, sandbox);

test("native blocks have the runtime's globals, and their code can come back", async (afar) => {
  assert.equal(await afar.get(() => typeof WebAssembly.compile), "function");
  const rate = 3;
  assert.equal((await afar.get(() => (n) => n * rate))(2), 6);
  assert.equal(await afar.get(async () => (await import("node:path")).posix.join("a", "b")), "a/b");
}, { only: "native" });

test("a native block that spins fails on time, and its thread is replaced", async (afar) => {
  const spinning = afar.with({ timeout: 50 }).run(() => {
    // It ends by itself, as not every runtime can stop it.
    for (const end = Date.now() + 1_500; Date.now() < end;);
  });
  const queued = afar.run(() => "next");
  assert.ok(await failure(spinning) instanceof TaskTimeoutError);
  assert.equal(await queued, "next");
}, { only: "native", cluster: { threads: 1 } });

test("a native block hears through its signal that it was cancelled", async (afar) => {
  using folder = temporaryFolder();
  const file = `${folder.path}/reason`;
  const started = Promise.withResolvers();
  const running = afar.with({ onOutput: started.resolve }).run(() => {
    const { signal } = currentTask();
    signal.onabort = () => writeFileSync(file, signal.reason.name);
    console.log();
    return sleep(60_000);
  });
  await started.promise;
  running.cancel();
  await eventually(() => assert.equal(readFileSync(file, "utf8"), "CancelledError"));
}, { only: "native" });

test("a task that keeps killing its thread fails after three tries, and no other is blamed", async (afar) => {
  const attempts = [];
  const killer = afar.with({ onOutput: ({ text }) => attempts.push(text) }).run(() => {
    console.log(currentTask().attempt);
    globalThis.process.exit(1);
  });
  const others = afar.map((n) => sleep(1).then(() => n), [1, 2, 3, 4, 5, 6]);
  const error = await failure(killer);
  assert.equal(error.name, "WorkerLostError");
  assert.match(error.message, /three|3/);
  assert.equal(attempts.length, 3);
  assert.deepEqual(await afar.gather(others), [1, 2, 3, 4, 5, 6]);
}, { only: "native", cluster: { threads: 1 } });
