/** Notebooks, in a real kernel. Only Deno has one. */
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { isBun, root, runScript, temporaryFolder, test } from "./harness.ts";
import { needs, python } from "./needs.ts";

interface Output {
  output_type: string;
  text?: string;
  evalue?: string;
  data?: Record<string, string>;
}

interface Cell {
  source: string;
  outputs?: Output[];
}

/** Runs a notebook, and gives the outputs of the cell whose source has a certain text. */
async function execute(notebook: string): Promise<(marker: string) => Output[]> {
  const json = await new Promise<string>((resolve, reject) => {
    const args = [join(root, "tests/fixtures/run_notebook.py"), process.execPath];
    const options = { cwd: join(root, "examples"), env: { ...process.env, NO_COLOR: "1" }, timeout: 110_000 };
    execFile(python, args, options, (error, stdout) => error ? reject(error) : resolve(stdout)).stdin!.end(notebook);
  });
  const cells: Cell[] = JSON.parse(json).cells;
  assert.deepEqual(cells.flatMap(({ outputs = [] }) => outputs.flatMap(({ evalue }) => evalue ?? [])), []);
  return (marker) => cells.find(({ source, outputs }) => outputs && source.includes(marker))!.outputs!;
}

function executeCells(...sources: string[]) {
  const cells = ['import { afar, currentTask } from "../mod.ts";', ...sources]
    .map((source) => ({ cell_type: "code", source, metadata: {}, outputs: [], execution_count: null }));
  return execute(JSON.stringify({ cells, metadata: {}, nbformat: 4, nbformat_minor: 4 }));
}

const textOf = (outputs: Output[]) =>
  outputs.map(({ text, data }) => text ?? `${data!["text/plain"]}\n`).join("").replace(/\n+/g, "\n").trim();
const richOf = (outputs: Output[], type = "text/html") => outputs.map(({ data }) => data?.[type] ?? "").join("");

test("outside a notebook, a final expression is not shown and a retry is not announced", async () => {
  const { stdout, stderr } = await runScript(`
    import { afar, currentTask } from "@afar/core";
    await afar.run("1 + 1").wait();
    await afar.with({ retries: 1 }).get(() => { console.log("try"); if (currentTask().attempt < 2) throw 1; });
  `);
  assert.deepEqual({ stdout, stderr }, { stdout: "try\ntry\n", stderr: "" });
});

const kernelTest = isBun ? () => {} : needs("jupyter");

kernelTest("the example notebook runs, and shows what it says", async () => {
  const cell = await execute(readFileSync(join(root, "examples/tour.ipynb"), "utf8"));
  assert.match(richOf(cell("afar.cluster")), /worker-1/);
  assert.match(textOf(cell("await progress")), /^estimatePi: 8\/8 \(100%\).*\nsummary: 1\/1 \(100%\).*\n\{ mean: 3\.1/);
  assert.match(richOf(cell("visualize(summary)"), "image/svg+xml"), /^<svg .*9 finished/);
  assert.equal(textOf(cell("remote.run")), "3");
  assert.match(textOf(cell("10_000_000")), /^Float64Array\(10000000\) \[[^]{1,250}\]$/);
  assert.match(richOf(cell("class Histogram")), /^<img src="data:image\/svg\+xml;base64,/);
  assert.equal(textOf(cell("go.wait")), "Printed while a later cell was running.");
  assert.equal(textOf(cell("go.set")), "");
});

kernelTest("blocks use the variables, functions and imports of earlier cells", async () => {
  using folder = temporaryFolder();
  const module = join(folder.path, "rates.ts");
  writeFileSync(
    module,
    "const rate = 7; export const limits = { top: 1 }; export const scale = (n: number) => n * rate;",
  );
  const cell = await executeCells(
    `import { basename } from "node:path"; import Papa from "papaparse"; import * as _ from "lodash-es";
     import { limits, scale } from ${JSON.stringify(module)};`,
    "const rate = 100; limits.top = 2; function double(n: number) { return 2 * n * rate; }",
    `const used = await afar.get(() => [double(1), scale(2), limits.top, basename("/a/b"), Papa.parse("c").data, _.sum([1, 2])]);
     console.log(JSON.stringify(used));`,
    `const remote = afar.with({ data: globalThis }); remote.run(["x", "y"], "const x = 1; const y = x + 1");`,
    "await y.wait(); y",
    "console.log(await afar.get(() => x + y));",
  );
  assert.equal(textOf(cell("const used")), '[200,14,2,"b",[["c"]],3]');
  assert.match(textOf(cell("y.wait")), /^Future <finished> y /);
  assert.equal(textOf(cell("x + y")), "3");
});

kernelTest(
  "a final expression is shown without changing the result, and only native code's HTML is trusted",
  async () => {
    const rich =
      '({ async [Symbol.for("Jupyter.display")]() { return { "text/html": "<b onclick=\\"a()\\">b</b>" }; } })';
    const cell = await executeCells(
      'console.log("result", await afar.run(() => { const one = 1; console.log("first"); one + 1; }));',
      'console.log("plain", await afar.get(() => 5), await afar.run(() => { return 6; }));',
      `await afar.with({ name: "guest" }).run(() => ${rich}).wait();`,
      `await afar.with({ isolation: "native" }).run(() => ${rich}).wait();`,
      'await afar.with({ where: "locally" }).run(async () => "here").wait();',
      'for (let turn = 0; turn < 30; turn++) await afar.run(() => "again", await afar.get(() => ({}))).wait();',
    );
    assert.equal(textOf(cell("result")), "first\n2\nresult 1");
    assert.equal(textOf(cell("plain")), "plain 5 6");
    assert.equal(richOf(cell("guest")), "<b>b</b>");
    assert.equal(richOf(cell("native")), '<b onclick="a()">b</b>');
    assert.equal(textOf(cell("locally")), '"here"');
    assert.equal(cell("again").length, 10);
  },
);

kernelTest(
  "late output and unawaited failures reach their own cell as bounded text, with restarts marked",
  async () => {
    const cell = await executeCells(
      'const go = afar.event("go");',
      `const flaky = afar.with({ retries: 1, name: "flaky" }).run(async () => {
       await go.wait();
       console.log("<i>try</i>");
       if (currentTask().attempt < 2) throw new Error("again");
     });`,
      `const { last } = afar.run(["last"], async () => {
       await go.wait();
       for (let line = 0; line < 5_000; line++) console.log(String(line).padStart(99));
       const last = 1;
     });`,
      `const doomed = afar.with({ name: "doomed" }).run(async () => {
       await go.wait();
       throw new RangeError("<i>no</i>");
     });
     const heirs = afar.map((_) => 1, [doomed, doomed]);`,
      `const caught = afar.run(async () => { await go.wait(); throw new Error("awaited later"); });`,
      `const seen = caught.catch(() => {});
     await go.set(); await flaky; await last; await seen;
     while (heirs.some(({ status }) => status === "pending")) await afar.get(() => 1);
     console.log("own");`,
    );
    assert.equal(textOf(cell("retries")), "<i>try</i>\nafar: 'flaky' restarted (attempt 2)\n<i>try</i>");
    assert.doesNotMatch(richOf(cell("retries")), /<i>/);
    assert.match(textOf(cell("padStart")), /^… earlier output was dropped\n[\s\d]{40000,100000} 4999$/);
    assert.equal(textOf(cell("go.set")), "own");
    assert.match(textOf(cell("doomed")), /^afar: '\w+' failed: RangeError: <i>no<\/i>$/);
    assert.doesNotMatch(richOf(cell("doomed")), /<i>/);
    assert.equal(textOf(cell("awaited later")), "");
  },
);
