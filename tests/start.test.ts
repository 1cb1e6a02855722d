/** What a program pays for before its first result. */
import { build, stop } from "esbuild";
import assert from "node:assert/strict";
import { once } from "node:events";
import { BunThread } from "../cluster/bun_thread.ts";
import threadParts from "../generated/sandbox_thread.json" with { type: "json" };
import { isBun, root, runScript, test } from "./harness.ts";

/** The files, packages and built-ins that importing a module loads at once. */
async function loadedBy(entry: string): Promise<string[]> {
  const { metafile: { inputs } } = await build({
    entryPoints: [entry],
    absWorkingDir: root,
    bundle: true,
    format: "esm",
    platform: "node",
    packages: "external",
    external: ["*.json"],
    metafile: true,
    write: false,
    logLevel: "silent",
  });
  await stop();
  const loaded = new Set([entry]);
  for (const file of loaded) {
    for (const { kind, path } of inputs[file]?.imports ?? []) if (kind === "import-statement") loaded.add(path);
  }
  return [...loaded].sort();
}

test("importing afar loads no network code, and only the packages and built-ins that are listed here", async () => {
  const loaded = await loadedBy("mod.ts");
  assert.deepEqual(loaded.filter((name) => !name.endsWith(".ts")), [
    "../generated/guest.json",
    "../generated/quickjs.json",
    "../generated/sandbox_thread.json",
    "@sveltejs/acorn-typescript",
    "acorn",
    "eslint-scope",
    "fastest-levenshtein",
    "magic-string",
    "node:async_hooks",
    "node:buffer",
    "node:events",
    "node:module",
    "node:os",
    "node:path",
    "node:process",
    "node:util/types",
    "resolve.exports",
    "tinyqueue",
  ]);
  assert.deepEqual(loaded.filter((name) => /^cluster\/.*\//.test(name)), [
    "cluster/net/address.ts",
    "cluster/net/binding.ts",
    "cluster/net/environment.ts",
    "cluster/net/secrets.ts",
    "cluster/remote/connect.ts",
  ]);
});

test("a sandbox thread's script holds no copy of the guest, and makes none of process", () => {
  assert.ok(threadParts.main.includes('require("../generated/guest.json")'));
  assert.ok(!threadParts.main.includes('require("node:process")'));
});

test("an engine that cannot be compiled fails the task, and the script ends", async () => {
  const { stdout } = await runScript(`
    import { afar } from "@afar/core";
    WebAssembly.Module = function () { throw new Error("No WebAssembly today."); };
    await afar.get("1").catch((error) => console.log(error.message));`);
  assert.match(stdout, /No WebAssembly today/);
});

if (isBun) {
  test("a thread on Bun's own Worker answers, and tells of its error and its exit", async () => {
    const thread = new BunThread(`
      const { parentPort: parent } = builtIn("node:worker_threads");
      parent.once("message", (n) => {
        parent.postMessage(n + 1);
        parent.on("message", () => { throw new Error("Thrown in the thread."); });
      });`);
    try {
      thread.postMessage(1);
      assert.deepEqual(await once(thread, "message"), [2]);
      const exited = new Promise((resolve) => thread.once("exit", resolve));
      thread.postMessage(2);
      const [error] = await once(thread, "error");
      assert.match(error.message, /Thrown in the thread/);
      await exited;
    } finally {
      thread.terminate();
    }
  });
}

if (!isBun) {
  test("no inspector session is open when a thread starts, as Deno would have it wait a second for a debugger", async () => {
    const { stdout, stderr } = await runScript(`
    import { localCluster } from "@afar/core";
    import process from "node:process";
    const { Session } = process.getBuiltinModule("node:inspector");
    const threads = process.getBuiltinModule("node:worker_threads");
    const open = new Set();
    const seen = [];
    const { connect, disconnect } = Session.prototype;
    Session.prototype.connect = function () { open.add(this); connect.call(this); };
    Session.prototype.disconnect = function () { open.delete(this); disconnect.call(this); };
    threads.Worker = new Proxy(threads.Worker, { construct: (Worker, args) => (seen.push(open.size), new Worker(...args)) });
    await using afar = await localCluster({ threads: 2 });
    let one = 1;
    // So many that they are sent on before the tick ends.
    await afar.gather(afar.with({ isolation: "native" }).map((n) => n + one, Array(600).keys()));
    console.log(JSON.stringify([seen, open.size]));
  `);
    assert.equal(stdout, "[[0,0],0]\n", stderr);
  });
}
