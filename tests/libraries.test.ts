import assert from "node:assert/strict";
import { join } from "node:path";
import * as lodash from "lodash-es";
import { chunk } from "lodash-es";
import Papa from "papaparse";
import { linearRegression } from "simple-statistics";
import { z } from "zod";
import { median } from "./fixtures/libraries/passes_on.ts";
import { projects } from "./fixtures/libraries/project.ts";
import { conformanceSuite, failure, isBun, root, runFile, test } from "./harness.ts";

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
  const blocks: (() => Promise<unknown[]>)[] = [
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

/** Runs statements beside a package whose exports are `kit`, and gives what they print. */
async function printedWith(source: string, statements: string, flags?: string[]): Promise<string> {
  const folder = project({
    "node_modules/kit/package.json": { name: "kit", type: "module" },
    "node_modules/kit/index.js": source,
    "main.ts": `import { afar } from ${JSON.stringify(join(root, "mod.ts"))};
      import { kit } from "./node_modules/kit/index.js";
      ${statements}`,
  });
  const { stdout, stderr } = await runFile(join(folder, "main.ts"), { flags });
  return stdout + stderr;
}

test("to a package, a variable of the environment is unset unless it is granted or assigned", async () => {
  const printed = await printedWith(
    `const mode = process.env.NODE_ENV;
    export function kit() {
      const { env } = process;
      env.OWN = 1;
      return [mode, env.HOME, "HOME" in env, Object.hasOwn(env, "HOME"), typeof env.PATH, Object.keys(env), env.OWN];
    }`,
    'console.log(JSON.stringify(await afar.with({ allow: { env: ["PATH"] } }).get(() => kit())));',
  );
  assert.equal(printed, '[null,null,false,false,"string",["PATH","OWN"],"1"]\n');
});

conformance("a package's error keeps the data that it does not list, thrown or returned", async (afar) => {
  const parse = () => z.object({ n: z.number() }).safeParse({ n: "1" });
  const { issues } = parse().error!;
  assert.deepEqual((await afar.get(parse)).error?.issues, issues);
  assert.deepEqual((await failure(afar.get(() => Promise.reject(parse().error)))).issues, issues);
});

test("a result of a class that a package keeps to itself is refused with its path", async () => {
  const printed = await printedWith(
    "const offset = 9; class Zone { offset() { return offset } } export const kit = () => ({ zone: new Zone() });",
    "await afar.get(() => kit()).catch((error) => console.log(error.name, error.message));",
  );
  assert.match(printed, /^NotSerializableError Cannot send result\.zone.*keeps to itself.*Send plain data/);
});

if (!isBun) {
  test("a package that Deno may not read is refused with the flag to add", async () => {
    const printed = await printedWith(
      "const root = globalThis; export const kit = () => root.Math.PI;",
      "await afar.get(() => kit()).catch((error) => console.log(error.message));",
      ["--allow-sys"],
    );
    assert.match(printed, /run Deno with --allow-read/);
  });
}
