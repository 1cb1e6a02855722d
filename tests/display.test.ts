import assert from "node:assert/strict";
import { inspect } from "node:util";
import { XMLParser } from "fast-xml-parser";
import { drawGraph } from "../client/display/graph_svg.ts";
import { cleanRenderings } from "../client/display/untrusted.ts";
import { traceOf } from "../client/trace.ts";
import { type GraphNode, visualize } from "../mod.ts";
import { showThrough } from "../wire/display.ts";
import { summarise } from "../wire/summary.ts";
import { conformanceSuite, failure, test } from "./harness.ts";

const conformance = conformanceSuite();
const DISPLAY = Symbol.for("Jupyter.display");
const AWKWARD = '<img src=x onerror="alert(1)">\x1b[2J';

const render = (value: object): Promise<Record<string, string>> => Reflect.get(value, DISPLAY).call(value);
const cleanHtml = (html: string) => cleanRenderings({ "text/html": html })["text/html"] as string;

/** The labels of a graph's boxes. It throws unless the SVG is well formed. */
function labelsIn(svg: string): string[] {
  const parser = new XMLParser({ isArray: (tag) => tag === "g", htmlEntities: true });
  return parser.parse(svg, true).svg.g.map(({ text }: { text: string }) => text);
}

test("a summary is short whatever the value, and runs no getter", () => {
  class Point {
    x = -0;
    self = this;
  }
  const value = {
    point: new Point(),
    get broken(): never {
      throw new Error("read");
    },
    "a b": 5n,
  };
  assert.equal(summarise(value), '{ point: Point { x: -0, self: [Circular] }, broken: [Getter], "a b": 5n }');
  assert.equal(summarise(new Map([[1, new Set(["a"])]])), 'Map(1) { 1 => Set(1) { "a" } }');
  assert.match(summarise(new Uint8Array(1e7)), /^Uint8Array\(10000000\) \[[\s\d,]{1,120}… 9999970 more\n\]$/);
  const wide = Array(1_000).fill(Array(1_000).fill(Array(1_000).fill("x".repeat(1e6))));
  assert.ok(summarise(wide).length < 100_000);
});

test("a rendering that throws or is too large gives way to a summary, and leaves the result alone", async () => {
  const sent: string[] = [];
  const show = showThrough((json) => sent.push(JSON.parse(json)["text/plain"]));
  assert.equal(await show({ a: 1, [DISPLAY]: () => Promise.reject(new Error("no")) }, "result"), "result");
  assert.equal(await show({ [DISPLAY]: () => ({ "text/html": "x".repeat(1e7) }) }, undefined), undefined);
  assert.equal(await show(Promise.resolve(2)), 2);
  assert.equal(show(undefined), undefined);
  assert.deepEqual(sent.map((text) => text.replace(/RangeError.*/, "too large")), [
    "{ a: 1 }\n(Its own rendering failed: Error: no)",
    "{}\n(Its own rendering failed: too large",
    "2",
  ]);
});

test("a sandbox's HTML keeps its tables and colours, and loses all that could run or load", () => {
  const table =
    '<table><tr><td colspan="2" style="color:rgb(1, 2, 3);font-family:sans-serif">a &amp; b</td></tr></table>';
  assert.equal(cleanHtml(table), table);
  for (
    const html of [
      '<script>bad()</script><style>@import "bad"</style>',
      '<img src="https://bad.invalid/a" srcset="bad" onerror="bad()">',
      '<a href="javascript:bad()">link</a><iframe src="bad"></iframe><link href="bad"><form action="bad">',
      '<b style="background:url(//bad.invalid);position:bad;color:u\\72l(bad);margin:-9px bad">',
      '<b data-commandlinker-command="bad" class="bad" id="bad">',
      '<svg onload="bad()"><image href="bad"/></svg>',
    ]
  ) assert.doesNotMatch(cleanHtml(html).replace(/base64,[\w+/=]*/, ""), /bad/, html);
});

test("a sandbox's SVG becomes a picture, and its active media types are left out", () => {
  const clean = cleanRenderings({
    "text/plain": "a",
    "image/svg+xml": "<svg/>",
    "image/png": '"><b>',
    "text/markdown": "![](bad)",
    "application/javascript": "bad()",
  });
  assert.deepEqual(Object.keys(clean), ["text/plain", "text/html"]);
  assert.match(clean["text/html"] as string, /^<img src="data:image\/svg\+xml;base64,[\w+/=]+">$/);
});

test("a large graph is drawn by name and depth, and a long chain by name", () => {
  const node = (key: string, name: string, deps: string[]): GraphNode => ({ key, name, deps, status: "pending" });
  const leaves = Array.from({ length: 1_000 }, (_, i) => node(`leaf${i}`, "count", []));
  const halves = [0, 500].map((at) => node(`half${at}`, "merge", leaves.slice(at, at + 500).map(({ key }) => key)));
  const tree = [node("root", "merge", ["half0", "half500"]), ...halves, ...leaves];
  assert.deepEqual(labelsIn(drawGraph(tree)), ["merge", "merge ×2", "count ×1000"]);
  const chain = Array.from({ length: 20_000 }, (_, i) => node(`${i}`, "step", i > 0 ? [`${i - 1}`] : []));
  assert.deepEqual(labelsIn(drawGraph(chain)), ["step ×20000"]);
  assert.match(drawGraph(chain.map((task) => ({ ...task, name: task.key }))), /19940 tasks not drawn/);
});

test("a trace puts runs that overlap on one thread in separate lanes", () => {
  const span = { kind: "task", key: "k", name: "n", worker: "w", thread: 0, bytes: 0, failed: false } as const;
  const times = [[100, 5], [103, 5], [105, 1]];
  const { traceEvents } = traceOf(times.map(([startMs, durationMs]) => ({ ...span, startMs, durationMs })));
  const runs = traceEvents.filter(({ ph }) => ph === "X").map(({ tid, ts, dur }) => [tid, ts, dur]);
  assert.deepEqual(runs, [[1, 0, 5_000], [2, 3_000, 5_000], [1, 5_000, 1_000]]);
  assert.deepEqual(traceOf([]).traceEvents, []);
});

conformance("a trace has each run on its worker, with failures marked", async (afar) => {
  await afar.with({ name: "good" }).get(() => 1);
  await failure(afar.with({ name: "bad" }).get("throw 1"));
  const { traceEvents } = await afar.cluster.trace();
  const runs = traceEvents.filter(({ ph }) => ph === "X").map(({ name, cat }) => [name, cat]);
  assert.deepEqual(runs, [["good", "task"], ["bad", "task,failed"]]);
  assert.deepEqual(traceEvents[0].args, { name: "solo" });
}, { only: "sandbox", cluster: { name: "solo", threads: 1 } });

conformance("visualize draws a graph without starting it", async (afar) => {
  const later = afar.with({ where: "later" });
  const { low, high } = later.with({ name: "bounds" }).run(["low", "high"], "const low = 1, high = 2");
  const sum = later.with({ name: "a<b" }).submit((a: number, b: number) => a + b, low, high);
  assert.deepEqual(labelsIn(await visualize(sum).toSvg()).sort(), ["a<b", "bounds", "high", "low"]);
  const graph = await visualize({ sum });
  assert.match(inspect(graph), /^TaskGraph of 4 tasks\n[^]*a<b: 1 deferred ← low, high$/);
  assert.equal((await render(graph))["image/svg+xml"], graph.toSvg());
  assert.equal(sum.status, "deferred");
}, { only: "sandbox" });

conformance("names and errors stay text in every display", async (afar) => {
  const named = afar.with({ name: AWKWARD, key: AWKWARD });
  const failed = named.run("throw new Error(message)", { message: AWKWARD });
  await failure(failed);
  using actor = afar.with({ name: AWKWARD }).actor(class {});
  for (const shown of [failed, actor, named, afar.cluster, await visualize(failed)]) {
    const { "text/plain": plain, ...rich } = await render(shown);
    const [drawing] = Object.values(rich);
    assert.ok(drawing.includes("&#60;img") && !drawing.includes("<img"), drawing);
    assert.ok(![plain, drawing, inspect(shown)].join().includes("\x1b"));
  }
}, { only: "sandbox", cluster: { name: AWKWARD, threads: 1 } });

conformance("an Afar shows its options but not its variables", (afar) => {
  assert.equal(inspect(afar.with({ retries: 2, scope: { secret: "s" } })), "Afar { retries: 2, scope: … }");
}, { only: "sandbox" });
