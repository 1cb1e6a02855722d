import { stop as stopBuilder } from "esbuild";
import fc from "fast-check";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { test } from "node:test";
import { Worker } from "node:worker_threads";
import quickJs from "../generated/quickjs.json" with { type: "json" };
import { compileEngine } from "../sandbox/engine.ts";
import { imageFromBytes, imageToBytes, Machine, type MachineHost, Packed, Stop } from "../sandbox/machine.ts";
import { buildModules } from "../tools/build/guest.ts";
import { patchKnownBuild } from "../tools/build/quickjs.ts";
import { MemoryLimitError, PermissionError } from "../wire/errors.ts";
import { pack, unpack } from "../wire/packing.ts";
import { Flag } from "../wire/value.ts";
import { plainData } from "./fixtures/plain_data.ts";

const MiB = 2 ** 20;
const entry = "tests/fixtures/machine_entry.ts";
const engine = compileEngine(quickJs);
const modules = await buildModules([entry]);
await stopBuilder();

function boot(host: Partial<MachineHost> = {}) {
  const calls: unknown[][] = [];
  const record = (name: string, args: unknown[]) => calls.push([name, ...args]);
  const machine = new Machine(engine, { call: record, poll() {}, ...host }, modules, entry);
  const evaluate = (source: string) => machine.call("evaluate", source);
  const lastSent = () => unpack((calls.at(-1)![1] as Packed).bytes);
  return { machine, calls, evaluate, lastSent, image: machine.snapshot() };
}

async function onThread(sources: string[]): Promise<unknown[]> {
  const worker = new Worker(new URL("./fixtures/machine_thread.ts", import.meta.url));
  worker.postMessage({ engine, modules, entry, sources });
  const [results] = await once(worker, "message");
  await worker.terminate();
  return results;
}

const caught = (source: string) => `try { ${source} } catch (error) { "caught " + error.name }`;
const holds = ({ bytes }: { bytes: Uint8Array }, text: string) => Buffer.from(bytes).includes(text);

test("another build of QuickJS is refused", () => {
  assert.throws(() => patchKnownBuild(new Uint8Array(503_134)), /Install exactly/);
});

test("plain data goes in and comes out equal, as an argument and packed", () => {
  const { machine, lastSent } = boot();
  fc.assert(
    fc.property(plainData, fc.array(fc.uint8Array(), { maxLength: 3 }), (body, arrays) => {
      assert.deepEqual(machine.call("echo", body), body);
      const buffers = arrays.map((array) => array.slice().buffer);
      machine.call("sendBack", new Packed(pack({ flags: Flag.graph, body, buffers })));
      assert.deepEqual(lastSent(), { flags: Flag.graph | Flag.untrusted, body, buffers });
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("large bodies and buffers cross while the memory grows, with one copy in the guest", () => {
  const { machine, lastSent } = boot();
  machine.memoryLimitBytes = 20 * MiB;
  const buffer = new Uint32Array(4 * MiB).map((_, index) => index).buffer;
  const body = "é".repeat(200_000);
  machine.call("sendBack", new Packed(pack({ flags: 0, body, buffers: [buffer] })));
  assert.equal(lastSent().body, body);
  assert.ok(Buffer.from(lastSent().buffers[0]).equals(Buffer.from(buffer)));
});

test("calls leave nothing behind in the guest's heap", () => {
  const packed = new Packed(pack({ flags: 0, body: { a: ["b"] }, buffers: [new ArrayBuffer(8)] }));
  const { machine, evaluate } = boot({ call: () => packed });
  const round = () => {
    for (let i = 0; i < 2000; i++) {
      evaluate(`callHost("x", { a: 1.5 }, "text").body`);
      assert.throws(() => machine.call("sendBack", 1));
      machine.call("sendBack", packed);
    }
    return machine.usedBytes;
  };
  assert.equal(round(), round());
});

test("the host gets each argument of a call, even one that holds an object twice", () => {
  const { calls, evaluate } = boot();
  evaluate(
    `{ const pair = [1, 2]; callHost("a" + "b".repeat(600), [pair, pair], new Uint8Array([1, 2]).subarray(1)) }`,
  );
  assert.deepEqual(calls, [["a" + "b".repeat(600), [[1, 2], [1, 2]], Uint8Array.of(2)]]);
});

test("a guest cannot send functions, or buffers that are not there", () => {
  const { calls, evaluate } = boot();
  const send = (body: string, buffers: string) =>
    evaluate(caught(`sendHost("x", { flags: 0, body: ${body}, buffers: ${buffers} })`));
  assert.equal(send("() => 1", "[]"), "caught TypeError");
  assert.equal(send("1", "[{}]"), "caught TypeError");
  assert.equal(send("1", "[7]"), "caught TypeError");
  assert.equal(send("1", "{ length: 1e9 }"), "caught TypeError");
  assert.equal(send("1", "[new ArrayBuffer(8)].filter((buffer) => buffer.transfer())"), "caught TypeError");
  assert.deepEqual(calls, []);
});

test("a guest refuses bytecode", () => {
  const bytes = Uint8Array.of(0, 5, 0, 12, 0, 0, 0, 0, 0);
  assert.throws(() => boot().machine.call("echo", new Packed(bytes)), /invalid tag/);
});

test("source may hold NUL and lone surrogates, and its functions keep their text", () => {
  const { evaluate } = boot();
  assert.equal(evaluate(`"p\0q\ud800r😀\udc00"`), "p\0q\ud800r😀\udc00");
  assert.equal(evaluate(`load("wire/errors.ts"), String(() => 1 + 1)`), "() => 1 + 1");
});

test("the host's errors reach the guest with their class and code", () => {
  const call = () => {
    throw Object.assign(new PermissionError("no"), { code: "EACCES" });
  };
  const source = `try { callHost("x") } catch (e) { [e.constructor.name, e.message, e.code] }`;
  assert.deepEqual(boot({ call }).evaluate(source), ["PermissionError", "no", "EACCES"]);
});

test("the guest's exception reaches the host with its stack, and the machine carries on", () => {
  const { evaluate } = boot();
  assert.throws(() => evaluate("\nthrow new RangeError('r')"), {
    name: "RangeError",
    message: "r",
    stack: /test\.js:2/,
  });
  assert.throws(() => evaluate("throw null"), { message: "null" });
  assert.equal(evaluate("1 + 1"), 2);
});

test("an answer settles what was asked, unless the guest gave up", () => {
  const { machine, calls, evaluate } = boot();
  evaluate(`var seen = [];
    askHost("a", [1]).then((value) => seen.push(value));
    askHost("b", []).catch((error) => seen.push(error.name));
    askHost("c", [], (giveUp) => (giveUp(), giveUp())).then((value) => seen.push(value)); 0`);
  assert.deepEqual(calls, [["ask", "a", [1]], ["ask", "b", []], ["ask", "c", []], ["give-up", 3]]);
  machine.call("answer", 1, undefined, "one");
  machine.call("answer", 2, { name: "LimitError", message: "" });
  machine.call("answer", 3, undefined, "three");
  machine.runJobs();
  assert.deepEqual(evaluate("seen"), ["one", "LimitError"]);
});

test("a Stop from the host cannot be caught, and the machine needs a restore after it", () => {
  const call = () => {
    throw new Stop();
  };
  const { machine, evaluate, image } = boot({ call });
  for (let i = 0; i < 2000; i++) {
    machine.restore(image);
    assert.throws(() => evaluate(caught(`callHost("x")`)), Stop);
  }
  assert.throws(() => evaluate("1"), /until it is restored/);
  machine.restore(image);
  assert.equal(evaluate("1 + 1"), 2);
});

for (
  const [kind, source] of Object.entries({
    "a loop that catches everything": "for (;;) try { for (;;); } catch {}",
    "a regular expression": `/^(x+x+)+y/.test("x".repeat(60))`,
    "a built-in": "[].includes.call({ length: 4e12 }, 1)",
    "a built-in of short loops": "a = []; for (let i = 0; i < 60; i++) a = [a, a]; a.flat(99)",
    "one large fill": "new ArrayBuffer(2 ** 27); 0",
    "endless promise jobs": "(async () => { for (;;) await 0; })(); 0",
  })
) {
  test(`a poll stops ${kind}`, () => {
    const { machine, evaluate, image } = boot();
    let polls = 0;
    machine.host.poll = () => assert.ok(++polls !== 20, "stopped");
    assert.throws(() => (evaluate(source), machine.runJobs()), /stopped/);
    machine.restore(image);
    assert.equal(evaluate("1 + 1"), 2);
  });
}

test("a large copy that overlaps is right in both directions", () => {
  const source = `[[0, 3], [3, 0]].map(([to, from]) => {
    const words = new Uint32Array(300000).map((_, i) => i).copyWithin(to, from);
    return words.subarray(3, -3).every((word, i) => word === i + 3 + from - to);
  })`;
  assert.deepEqual(boot().evaluate(source), [true, true]);
});

test("the memory limit cannot be caught, and holds in memory that an earlier task grew", () => {
  const { machine, evaluate, image } = boot();
  evaluate("new ArrayBuffer(2 ** 24).byteLength");
  machine.memoryLimitBytes = 4 * MiB;
  assert.ok(machine.capacityBytes > 16 * MiB);
  for (
    const source of [
      "for (const all = [];;) all.push({})",
      `"x".repeat(2 ** 23)`,
      "new Uint8Array(2 ** 23)",
      "new ArrayBuffer(2 ** 31 - 1)",
      `for (let text = "x";;) text += text`,
    ]
  ) {
    machine.restore(image);
    assert.throws(() => evaluate(caught(source)), MemoryLimitError, source);
    assert.ok(machine.usedBytes <= 4 * MiB);
  }
  machine.restore(image);
  assert.equal(evaluate("new Uint8Array(2 ** 21).length"), 2 ** 21);
});

test("garbage in cycles does not count against the limit", () => {
  const { machine, evaluate } = boot();
  machine.memoryLimitBytes = 16 * MiB;
  assert.equal(evaluate("for (let i = 0; i < 200; i++) { const o = { b: new ArrayBuffer(1e6) }; o.o = o; } 1"), 1);
});

test("1,500 frames work on a thread, and deeper recursion is a RangeError that the guest can catch", async () => {
  const deep = "let a = []; for (let i = 0; i < 2e4; i++) a = [a];";
  const endless = [
    "(function f() { f(); })()",
    "(function f() { [0].map(f); })()",
    "({ get x() { return this.x; } }).x",
    `JSON.parse("[".repeat(1e5))`,
    `eval("!".repeat(1e5))`,
    `${deep} JSON.stringify(a)`,
    `${deep} callHost("x", a)`,
  ];
  const frames = "(function f(n) { let a, b, c, d, e, g, h, i, j, k; return n && 1 + f(n - 1); })(1500)";
  const results = await onThread([frames, caught(`new RegExp("(".repeat(1e5))`), ...endless.map(caught)]);
  assert.deepEqual(results, [1500, "caught SyntaxError", ...endless.map(() => "caught RangeError")]);
});

test("recursion that outruns the host's stack is a RangeError too, and a restore mends it", async () => {
  const source = "let it = [1].values(); for (let i = 0; i < 1e5; i++) it = it.map(Number); it.next()";
  assert.deepEqual(await onThread([source, "1 + 1"]), ["RangeError", 2]);
});

test("a restore undoes everything", () => {
  const { machine, evaluate, image } = boot();
  evaluate("globalThis.x = Array.prototype.x = 1; Promise.resolve().then(() => globalThis.y = 1); 0");
  machine.restore(image);
  machine.runJobs();
  assert.deepEqual(evaluate("[globalThis.x, [].x, globalThis.y]"), [undefined, undefined, undefined]);
});

test("an image moves to another machine as bytes, unless it is damaged or of another build", () => {
  const from = boot();
  from.evaluate("var kept = new Uint8Array(2 ** 21).fill(7); 0");
  const bytes = imageToBytes(from.machine.snapshot());
  const to = boot();
  to.machine.restore(imageFromBytes(bytes));
  assert.equal(to.evaluate("kept.at(-1)"), 7);

  assert.throws(() => imageFromBytes(bytes.subarray(0, -8)), /damaged/);
  const other = new Machine(engine, to.machine.host, { ...modules, hash: "other" }, entry);
  assert.throws(() => other.restore(imageFromBytes(bytes)), /another build/);
});

test("Math.random repeats after a restore until it is reseeded", () => {
  const { machine, evaluate, image } = boot();
  const first = evaluate("Math.random()");
  machine.restore(image);
  assert.equal(evaluate("Math.random()"), first);
  machine.restore(image);
  machine.reseed();
  assert.notEqual(evaluate("Math.random()"), first);
});

test("a scrub removes what an earlier guest left above the heap", () => {
  const { machine, evaluate, image } = boot();
  const leftovers = (scrub: boolean) => {
    machine.restore(image);
    evaluate(`"sec".concat("ret").repeat(1e5).length`);
    machine.restore(image);
    if (scrub) machine.scrub();
    // An array grows by more than it fills, so the image shows what lay there before.
    evaluate(`var items = []; while (items.length < 2e4) items.push(0)`);
    return holds(machine.snapshot(), "secretsecret");
  };
  assert.deepEqual([leftovers(false), leftovers(true)], [true, false]);
});
