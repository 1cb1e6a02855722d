/** What only a whole process shows: exits, stderr, permissions and temporary files. */
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { isBun, runScript, temporaryFolder, test } from "./harness.ts";

const imports = 'import { afar, localCluster } from "@afar/core";\n';
const run = (source, options?) => runScript(imports + source, options);

test("a script ends without close, but waits for work that is pending", async () => {
  const { stdout, stderr, code } = await run(`
    console.log(await Promise.all(Array.from({ length: 50 }, (_, i) => afar.get(() => i))).then((all) => all.length));
    afar.run(async () => {
      await new Promise((resolve) => setTimeout(resolve, 200));
      console.log("waited for");
    });
    afar.with({ where: "later" }).run(() => console.log("never"));
    const idle = afar.actor(class { timer = setInterval(() => {}, 10); });
    const unread = afar.stream(function* () { for (;;) yield 1; });
    await unread.next();
  `);
  assert.deepEqual({ stdout, stderr, code }, { stdout: "50\nwaited for\n", stderr: "", code: 0 });
});

test("a script ends although a native block spins", async () => {
  const { stdout, code } = await run(`
    const native = afar.with({ isolation: "native", timeout: 50 });
    console.log(await native.get(() => { for (;;); }).catch((error) => error.name));
    console.log(await native.with({ timeout: undefined }).get(() => "next"));
  `);
  assert.deepEqual({ stdout, code }, { stdout: "TaskTimeoutError\nnext\n", code: 0 });
});

test("a failure that nobody observed is reported once, and one that was observed never", async () => {
  const { stderr, code } = await run(`
    const fail = (message) => { throw new Error(message); };
    const ignored = afar.submit(fail, "ignored");
    afar.submit((x) => x, ignored);
    afar.submit((x) => x, ignored);
    const seen = afar.submit(fail, "seen");
    await afar.submit((x) => x, seen).catch(() => {});
    afar.run(() => new Promise((resolve) => setTimeout(resolve, 1e6))).cancel();
  `);
  assert.deepEqual([stderr.match(/Error: \w+/g), code], [["Error: ignored"], 0]);
});

test("native code that throws outside a task takes nothing down", async () => {
  const { stdout, stderr, code } = await run(`
    const native = (await localCluster({ threads: 1 })).with({ isolation: "native" });
    await native.get(() => void setTimeout(() => { throw new Error("stray"); }, 5));
    await native.get(() => void Promise.reject(new Error("unhandled")));
    console.log(await native.get(() => new Promise((resolve) => setTimeout(resolve, 100, "fine"))));
  `);
  assert.deepEqual([stdout, code], ["fine\n", 0]);
  assert.match(stderr, /stray/);
});

test("sending a large variable again and again earns one hint, and a map earns none", async () => {
  const { stdout, stderr } = await run(`
    const table = new Float64Array(500_000);
    await afar.gather(afar.map((i) => table[i], [1, 2, 3, 4, 5, 6]));
    console.error("mapped");
    for (let i = 0; i < 8; i++) await afar.get(() => table[i]);
  `);
  assert.equal(stdout, "");
  assert.match(stderr, /^mapped\nafar: [^\n]*afar\.scatter[^\n]*\n$/);
});

test("a future that is collected frees its value", async () => {
  const { stdout } = await run(
    `
    await (async () => {
      const repeat = (text) => text.repeat(5_000);
      const first = afar.run(() => repeat("x"));
      const { second } = afar.with({ data: {} }).run(["second"], () => { const second = first + repeat("y"); });
      await afar.submit(function length() { return 1; }, second).wait();
    })();
    const stored = async () => (await afar.cluster.workers())[0].storedValues;
    while (await stored() > 0) await new Promise((resolve) => setTimeout(resolve, 10)), globalThis.Bun ? Bun.gc(true) : globalThis.gc();
    console.log("freed");
  `,
    isBun ? {} : { flags: ["-A", "--v8-flags=--expose-gc"] },
  );
  assert.equal(stdout, "freed\n");
});

const spill = `
  const small = await localCluster({ threads: 1, memory: "3MB" });
  const make = (n) => new Uint8Array(1e6).fill(n);
  const results = [];
  for (let n = 0; n < 8; n++) results.push(small.submit(make, n)), await results[n].wait().catch(() => {});
`;

test("the spill folder is private, and gone after close or exit", async () => {
  using folder = temporaryFolder();
  const look = `
    const { readdirSync, statSync } = await import("node:fs");
    const spills = () => readdirSync(process.env.TMPDIR).filter((name) => name.startsWith("afar-spill"));
    console.log(spills().map((name) => (statSync(process.env.TMPDIR + "/" + name).mode & 0o777).toString(8)).join());
  `;
  const env = { TMPDIR: folder.path };
  assert.equal(
    (await run(`${spill}${look} await small.close(); console.log(spills().length);`, { env })).stdout,
    "700\n0\n",
  );
  assert.equal((await run(spill + look, { env })).stdout, "700\n");
  assert.deepEqual(readdirSync(folder.path).filter((name) => name.startsWith("afar-spill")), []);
});

test("a disk that takes nothing is a clear error, and stored values are intact", async () => {
  const { stdout } = await run(`
    process.env.TMPDIR = "/dev/null/nowhere";
    ${spill}
    console.log(await results.at(-1).catch((error) => error.name + " " + /spill.*TMPDIR/.test(error.message)));
    console.log((await results[0]).length, (await results[2])[9]);
    for (const result of results) result.release();
    console.log((await small.submit(make, 9))[0]);
  `);
  assert.equal(stdout, "LimitError true\n1000000 2\n9\n");
});

if (!isBun) {
  test("Deno runs a block with no permission at all, and names a flag that is missing", async () => {
    const source = "const rate = 2; console.log(await afar.get(() => 21 * rate, { rate }));";
    assert.equal((await run(source, { flags: [] })).stdout, "42\n");
    const captured = "const rate = 2; await afar.get(() => rate);";
    assert.match((await run(captured, { flags: ["--allow-read"] })).stderr, /--allow-sys/);
  });
}
