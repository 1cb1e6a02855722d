import assert from "node:assert/strict";
import { join } from "node:path";
import * as lodash from "lodash-es";
import { chunk } from "lodash-es";
import Papa from "papaparse";
import { linearRegression } from "simple-statistics";
import { z } from "zod";
import { median } from "./fixtures/libraries/passes_on.ts";
import { projects } from "./fixtures/libraries/project.ts";
import { conformanceSuite, failure, root, runFile, test } from "./harness.ts";

const conformance = conformanceSuite();
const project = projects();

const person = () => z.object({ name: z.string().min(2), age: z.coerce.number() });

conformance(
  "a package's export can come by scope or be the task itself, and be used by a nested block",
  async (afar) => {
    assert.deepEqual(await afar.get("_.chunk([1, 2], 1)", { _: lodash }), [[1], [2]]);
    assert.deepEqual(await afar.submit(chunk, [1, 2], 2), [[1, 2]]);
    assert.deepEqual(await afar.get(() => afar.get(() => chunk([1], 1))), [[1]]);
  },
  { only: "sandbox" },
);

conformance("an object full of a package's closures says to make it in the block", async (afar) => {
  const schema = person();
  assert.match((await failure(afar.get(() => schema.parse({})))).message, /make it inside the block/);
}, { only: "sandbox" });

const blocks: Record<string, () => unknown> = {
  "lodash-es, by name and as a namespace": () => [chunk([1, 2, 3], 2), lodash.groupBy([1.1, 2.2, 1.3], Math.floor)],
  "papaparse": () => Papa.parse('a,b\n1,"x,y"', { header: true, dynamicTyping: true }).data,
  "simple-statistics": () => linearRegression([[0, 1], [1, 3], [2, 5]]),
  "zod": () => z.object({ n: z.number() }).safeParse({ n: "1" }).error?.issues,
  "a helper that makes a zod schema": () => person().parse({ name: "Ada", age: "36" }),
  "a package that a local module passes on": () => median([3, 1, 2]),
  "a package by await import()": async () => (await import("simple-statistics")).mean([1, 2, 6]),
  "a local module by await import()": async () => {
    const { local, median } = await import("./fixtures/libraries/passes_on.ts");
    return local(median([1, 5, 9]));
  },
  "a local module with a top-level await": async () => (await import("./fixtures/libraries/awaits.ts")).answer,
};

for (const [name, block] of Object.entries(blocks)) {
  conformance(`a block gives what it gives here when it uses ${name}`, async (afar) => {
    assert.deepEqual(await afar.get(block), await block());
  });
}

conformance("a package's function can be submitted, and passed from block to block", async (afar) => {
  assert.deepEqual(await afar.submit(chunk, [1, 2], 1), [[1], [2]]);
  const found = afar.run(async () => (await import("simple-statistics")).sum);
  assert.equal(await afar.get(async () => (await found)([1, 2])), 3);
});

conformance("a library is not evaluated again for each task", async (afar) => {
  const stamp = async () => (await import("./fixtures/libraries/stamp.ts")).stamp;
  const stamps = new Set<number>();
  for (let i = 0; i < 10; i++) stamps.add(await afar.get(stamp));
  assert.ok(stamps.size <= 2, `It was evaluated ${stamps.size} times.`);
}, { cluster: { threads: 1 } });

conformance("a library is not evaluated again for another block, whatever else that uses", async (afar) => {
  const blocks = [
    async () => [(await import("./fixtures/libraries/stamp.ts")).stamp, btoa("a")],
    async () => [(await import("./fixtures/libraries/stamp.ts")).stamp, new Headers().has("a")],
  ];
  const stamps = new Set<unknown>();
  for (const block of [...blocks, ...blocks, ...blocks]) stamps.add((await afar.get(block))[0]);
  assert.equal(stamps.size, 1);
}, { cluster: { threads: 1 } });

conformance("what one task changes in a library, the next does not see", async (afar) => {
  const count = async () => (await import("./fixtures/libraries/stamp.ts")).visits.push(0);
  for (let i = 0; i < 4; i++) assert.equal(await afar.get(count), 1);
}, { cluster: { threads: 1 }, only: "sandbox" });

conformance("an import that cannot be found fails only when it is reached", async (afar) => {
  const attempt = (reach: boolean) => afar.get(`reach ? await import("./absent.ts") : "skipped"`, { reach });
  assert.equal(await attempt(false), "skipped");
  assert.match((await failure(attempt(true))).message, /absent\.ts/);
});

test("a package that needs the host points to native isolation, where it works", async () => {
  const folder = project({
    "node_modules/hostly/package.json": { name: "hostly" },
    "node_modules/hostly/index.cjs": 'const os = require("os"); exports.endianness = () => os.endianness();',
    "main.ts": `import { afar } from ${JSON.stringify(join(root, "mod.ts"))};
      import hostly from "./node_modules/hostly/index.cjs";
      const block = () => hostly.endianness();
      console.log(await afar.get(block).catch((error) => error.message));
      console.log(await afar.with({ isolation: "native" }).get(block) === block());`,
  });
  const { stdout, stderr } = await runFile(join(folder, "main.ts"));
  assert.match(stdout, /'hostly' needs 'node:os'.*isolation: "native".*\ntrue\n/, stderr);
});
