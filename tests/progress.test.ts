import assert from "node:assert/strict";
import { RowCounter } from "../client/display/progress_tracker.ts";
import { fewRows, plainLine, progressHtml, terminalLines } from "../client/display/progress_views.ts";
import type { FutureStatus } from "../client/hold.ts";
import { progress } from "../mod.ts";
import { converse } from "./conversation.ts";
import { runScript, test } from "./harness.ts";
import { needs } from "./needs.ts";

const tasks = (name: string, count: number, status: FutureStatus, progress = 0) =>
  Array.from({ length: count }, () => ({ name, state: { status, progress } }));

test("rate and time left count reported fractions, and not what was done beforehand", () => {
  const counter = new RowCounter(0);
  counter.count([...tasks("fit", 2, "finished"), ...tasks("fit", 8, "pending")], 0);
  const later = [...tasks("fit", 4, "finished"), ...tasks("fit", 1, "error"), ...tasks("fit", 5, "pending", 0.2)];
  assert.deepEqual(counter.count(later, 2_000).map(plainLine), ["fit: 5/10 (60%), 1 failed, 2.0/s, 2.0s left"]);
  const last = [...tasks("fit", 9, "finished"), ...tasks("fit", 1, "error")];
  counter.count(last, 4_000);
  assert.deepEqual(counter.count(last, 9_000).map(plainLine), ["fit: 10/10 (100%), 1 failed, 2.0/s, in 4.0s"]);
});

test("many names are cut to a few rows that still count every task and show those in trouble", () => {
  const all = Array.from({ length: 50 }, (_, i) => tasks(`t${i}`, 2, i === 49 ? "error" : "finished")).flat();
  const rows = fewRows(new RowCounter(0).count(all, 0));
  assert.deepEqual(rows.slice(-2).map(({ name }) => name), ["t49", "39 other names"]);
  assert.equal(rows.reduce((sum, { total }) => sum + total, 0), 100);
});

test("a name stays text in every view", () => {
  const rows = new RowCounter(0).count(tasks("<b>\n\x1b[2J", 1, "pending"), 0);
  assert.equal(plainLine(rows[0]), "<b>\\u000a\\u001b[2J: 0/1 (0%)");
  assert.ok(terminalLines(rows, 80, false)[0].startsWith("<b>\\u000a\\u001b[2J ─"));
  assert.ok(!progressHtml(rows).source.includes("<b>"));
});

test("without a terminal, progress prints plain lines for the futures and the tasks that they come from", async () => {
  const { stdout, stderr, code } = await runScript(`
    import { afar, progress } from "@afar/core";
    const later = afar.with({ where: "later" });
    const parts = later.with({ name: "part" }).map((n: number) => n, [1, 2, 3]);
    const named = later.with({ name: "split" }).run(["a", "b"], "const [a, b] = parts", { parts });
    const bad = later.with({ name: "bad" }).run(() => { throw new Error("no"); });
    await progress([named, bad]);
    await progress([]);
    console.log(named.a.status, await bad.catch(() => "failed"));
  `);
  assert.equal(stdout, "finished failed\n", stderr);
  assert.deepEqual(
    stderr.trim().split("\n").map((line) => line.replace(/(, [\d.]+\/\w+)?, in .*/, "")).slice(-3).sort(),
    [
      "bad: 1/1 (100%), 1 failed",
      "part: 3/3 (100%)",
      "split: 1/1 (100%)",
    ],
  );
  assert.equal(code, 0);
});

test("progress refuses what is not a future", async () => {
  await assert.rejects(progress([Promise.resolve(1)] as never), /progress of a promise.*Use run or submit/);
});

needs("python")("in a terminal, a bar follows a task's fraction, and output keeps only its colours", async () => {
  using script = converse(["tests/fixtures/progress_bars.ts"], { inTerminal: true });
  await script.sees("50%");
  script.type("\n");
  await script.sees("\x1b[1F\x1b[J\x1b[1mbold\x1b[0m \\u001b]0;title\\u0007");
  await script.sees("100%");
  const { stdout, code } = await script.ended;
  assert.ok(!stdout.includes("\x1b[2J"));
  assert.equal(code, 0);
});
