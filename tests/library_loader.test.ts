// deno-lint-ignore-file no-explicit-any -- a loaded module has no types
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { createContext, runInContext } from "node:vm";
import { gatherLibrary, resolveImport } from "../scope/library/gather.ts";
import { LibraryLoader } from "../wire/library_loader.ts";
import { projects } from "./fixtures/libraries/project.ts";

type Files = Record<string, string | object>;

const here = fileURLToPath(import.meta.url);
const project = projects();
const plain = (value: unknown): unknown => JSON.parse(JSON.stringify(value));

/** A loader for a realm that has the language's globals and no others. */
function bareLoader(builtins: Record<string, unknown> = {}): LibraryLoader {
  const context = createContext({});
  return new LibraryLoader({
    compile: (source, filename) => runInContext(source, context, { filename }),
    builtin: (name) => builtins[name],
  });
}

async function load(specifier: string, importer: string, loader = bareLoader()): Promise<any> {
  return loader.import(plain(await gatherLibrary(specifier, importer)) as any);
}

const loadMain = (files: Files, loader?: LibraryLoader) => load("./main", join(project(files), "user.ts"), loader);

const packages: Record<string, (module: any) => unknown> = {
  "lodash-es": (_) => [_.groupBy([1.1, 2.2, 1.3], Math.floor), _.default([1, 2]).map((n: number) => n * 2).value()],
  "lodash-es/chunk.js": (chunk) => chunk.default([1, 2, 3], 2),
  "papaparse": (papa) => papa.default.parse('a,b\n1,"x,y"', { header: true, dynamicTyping: true }).data,
  "simple-statistics": (statistics) => statistics.linearRegression([[0, 1], [1, 3], [2, 5]]),
  "zod": ({ z }) => z.object({ n: z.coerce.number(), s: z.email() }).safeParse({ n: "1", s: "x" }).error.issues,
};

for (const [name, use] of Object.entries(packages)) {
  test(`${name} gives the same answers with no host globals`, async () => {
    assert.deepEqual(plain(use(await load(name, here))), plain(use(await import(name))));
  });
}

/** Each `main` exports a `result`, and the runtime says what it should be. */
const programs: Record<string, Files> = {
  "live bindings, through re-exports": {
    "count.js": "export let n = 0; export function up() { n++ }",
    "all.js": 'export * from "./count.js"; export { n as m } from "./count.js"; export * as ns from "./count.js"',
    "main.js":
      'import { n, m, ns, up } from "./all.js"\nup()\nup``\nexport const result = [n, m, ns.n, { n }, Object.keys(ns)]',
  },
  "every form of default export": {
    "a.js": "export default function () {}",
    "b.js": "export default class {}\n[1].length",
    "c.js": 'import a from "./a.js"; export default (a(), () => 1);',
    "d.js": "export default async function* named() {}",
    "e.js": 'const e = 1; export { e as default, e as "a b" }',
    "main.js": `import a from "./a.js"; import b from "./b.js"; import c from "./c.js"; import d from "./d.js";
      import e, { "a b" as f } from "./e.js"; export const result = [b.name, c(), d.name, e, f, typeof a]`,
  },
  "shadowed imports and calls without this": {
    "a.js": "export const a = 1; export function self() { return this === undefined }",
    "main.js": `import { a, self } from "./a.js"; const f = (a) => a, { b = a } = {};
      if (!a) self(); export const result = [f(2), b, self(), self?.(), { a: 3 }.a]`,
  },
  "functions hoisted across a cycle": {
    "b.js": 'import { early } from "./main.js"; export const seen = early()',
    "c.js": "export function value() { return 7 }",
    "main.js": `import { seen } from "./b.js"; import { value } from "./c.js";
      export function early() { return value() } export const result = seen`,
  },
  "a cycle of star exports": {
    "a.js": 'export * from "./b.js"; export const a = 1, both = "a"',
    "b.js": 'export * from "./a.js"; export const b = 2, both = "b"; export default 0',
    "main.js": 'import * as a from "./a.js"; export const result = Object.entries(a)',
  },
  "CommonJS with a cycle and JSON": {
    "a.cjs":
      '#!/usr/bin/env node\nexports.early = 1; exports.seen = require("./b.cjs"); this.data = require("./more.json")',
    "b.cjs": 'module.exports = Object.keys(require("./a.cjs")); return',
    "data.json": { list: [1] },
    "more.json": [2],
    "main.js":
      'import a, { early } from "./a.cjs"; import data from "./data.json" with { type: "json" }; export const result = [a, early, data]',
  },
  "top-level await and import()": {
    "log.js": "export const log = []",
    "slow.js": 'import { log } from "./log.js"; await null; log.push("slow")',
    "late.js": 'import { log } from "./log.js"; log.push("late"); export default 1',
    "main.js": `import "./slow.js"; import { log } from "./log.js"; const late = import("./late.js"); log.push("main");
      export const result = [(await late).default, log, import.meta.url]`,
  },
  "TypeScript": {
    "types.ts": "export interface Shape { side: number } throw new Error('types alone are never loaded')",
    "kinds.ts":
      "interface Hidden {} export { type Hidden }; export enum Kind { Square = 4 } export namespace N { export const n = 1 }",
    "main.ts":
      `import { Shape } from "./types.ts"; import { Kind, N } from "./kinds.ts"; type Local = 1; export { Local };
      class Box { constructor(readonly shape: Shape) {} } export const result = new Box({ side: Kind.Square + N.n })`,
  },
};

for (const [name, files] of Object.entries(programs)) {
  test(`a library behaves as in the runtime: ${name}`, async () => {
    const main = join(project(files), "main.ts" in files ? "main.ts" : "main.js");
    const expected = await import(pathToFileURL(main).href);
    assert.deepEqual(plain((await load(main, here)).result), plain(expected.result));
  });
}

test("stacks show a module's own file and line", async () => {
  const { fail } = await loadMain({
    "a.js": "export default 1",
    "main.ts":
      'import\n  a\nfrom "./a.js";\nenum E {\n  A }\nexport function fail(): never {\n  throw new Error(a + E.A);\n}',
  });
  assert.throws(fail, ({ stack }: Error) => /main\.ts:7:/.test(stack!));
});

test("a module that two libraries share is evaluated once, and so is one that fails", async () => {
  const user = join(
    project({
      "state.js": "export const runs = []",
      "a.js": 'export * from "./state.js"',
      "bad.js": 'import { runs } from "./state.js"; runs.push("bad"); throw new RangeError("no")',
    }),
    "user.ts",
  );
  const loader = bareLoader();
  await assert.rejects(load("./bad.js", user, loader), { name: "RangeError" });
  await assert.rejects(load("./bad.js", user, loader), { name: "RangeError" });
  assert.deepEqual(plain((await load("./a.js", user, loader)).runs), ["bad"]);
});

test("different files of the same name stay apart", () => {
  const loader = bareLoader();
  const valueOf = (n: number): any =>
    loader.load({ entry: "/a.js", modules: { "/a.js": { source: `exports.n = ${n}`, links: {}, esm: false } } });
  assert.deepEqual([valueOf(1).n, valueOf(2).n, valueOf(1).n], [1, 2, 1]);
});

test("load refuses a top-level await that import can wait for", async () => {
  const library = await gatherLibrary("./main.js", join(project({ "main.js": "export const n = await 1" }), "user.ts"));
  const loader = bareLoader();
  assert.throws(() => loader.load(library), /top-level await.*await import\(\)/);
  assert.equal((await loader.import(library) as any).n, 1);
});

test("the build that avoids the host is the one that travels", async () => {
  const { result } = await loadMain({
    "node_modules/dual/package.json": {
      name: "dual",
      type: "module",
      exports: { node: "./host.js", default: "./portable.js" },
      imports: { "#part": { node: "./host.js", default: "old" } },
    },
    "node_modules/dual/host.js": 'export default "host"',
    "node_modules/dual/portable.js": 'export { default } from "#part"',
    "node_modules/old/package.json": {
      name: "old",
      main: "lib",
      browser: { "./lib/io.js": "./lib/web.js", "os": false },
    },
    "node_modules/old/lib/index.js":
      'module.exports = [require("./io"), require("os"), process.env.NODE_ENV !== "?", typeof global]',
    "node_modules/old/lib/io.js": 'module.exports = "host"',
    "node_modules/old/lib/web.js": 'module.exports = "web"',
    "main.js": 'export { default as result } from "dual"',
  });
  assert.deepEqual(plain(result), ["web", {}, true, "object"]);
});

test("a package that needs the host loads, and says so when that part is used", async () => {
  const { default: hostly, partial } = await loadMain({
    "node_modules/hostly/package.json": { name: "hostly" },
    "node_modules/hostly/binding.node": "",
    "node_modules/hostly/index.js": `const { spawn } = require("child_process"), os = require("node:os");
      let zlib; try { zlib = require("zlib") } catch {}
      class Pipe extends require("stream").Duplex {}
      module.exports = { fallsBack: !zlib, uses: [() => spawn(), () => "" + os.EOL, () => new Pipe(),
        () => require("./binding.node"), () => require("absent"), () => require("a" + "b")] }`,
    "main.js":
      'import { sep, glob } from "node:path"; export const partial = { sep, glob }; export { default } from "hostly"',
  }, bareLoader({ "node:path": { sep: "/" } }));
  assert.equal(hostly.fallsBack, true);
  for (const use of hostly.uses) assert.throws(use, { name: "AfarError", message: /'hostly'.*isolation: "native"/ });
  assert.equal(partial.sep, "/");
  assert.throws(partial.glob, /glob of 'node:path'.*isolation: "native"/);
});

test("a package that fails to load for want of a global says so", async () => {
  const files = {
    "node_modules/dom/package.json": { name: "dom" },
    "node_modules/dom/index.js": "document.title",
    "main.js": 'import "dom"',
  };
  await assert.rejects(loadMain(files), /'dom' needs the global 'document'.*isolation: "native"/);
});

test("a missing module, a missing export and bad syntax are each named", async () => {
  await assert.rejects(gatherLibrary("./absent.js", here), { name: "AfarError", message: /'\.\/absent\.js'/ });
  await assert.rejects(loadMain({ "main.js": 'import "./gone.js"; await 1' }), /'\.\/gone\.js'/);
  await assert.rejects(loadMain({ "a.js": "", "main.js": 'import { typo } from "./a.js"' }), /'typo'.*no such export/);
  await assert.rejects(loadMain({ "main.js": "\nlet = = 1" }), /main\.js.*\(2:/);
});

test("exportOf leads back to a library's code, and not to its data", async () => {
  const files = { "main.js": "export const rows = [1], api = { run() {} }; export class Box {}" };
  const library = await gatherLibrary("./main.js", join(project(files), "user.ts"));
  const loader = bareLoader();
  const module: any = loader.load(library);
  assert.equal(loader.exportOf(module.Box)?.library, library);
  const values = [module, module.Box.prototype, module.api.run, module.rows, () => {}];
  assert.deepEqual(values.map((value) => loader.exportOf(value)?.path), [
    [],
    ["Box", "prototype"],
    ["api", "run"],
    undefined,
    undefined,
  ]);
});

test("resolveImport gives the file that the runtime loads", () => {
  for (const name of ["zod", "zod/mini", "papaparse", "./fixtures/libraries/project.ts"]) {
    assert.equal(resolveImport(name, here), fileURLToPath(import.meta.resolve(name)));
  }
  assert.equal(resolveImport("fs/promises", here), "node:fs/promises");
  assert.equal(resolveImport("./absent.js", here), undefined);
});
