import assert from "node:assert/strict";
import * as path from "node:path";
import { test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import * as lodash from "lodash-es";
import Papa, * as papaNamespace from "papaparse";
import { z } from "zod";
import { importOf, noteImports } from "../scope/library/imports.ts";
import { local, median } from "./fixtures/libraries/passes_on.ts";
import { projects } from "./fixtures/libraries/project.ts";

const project = projects();
noteImports(fileURLToPath(import.meta.url));

function nameOf(value: object): string | undefined {
  const imported = importOf(value);
  return imported && [imported.specifier, ...imported.path].join(" ");
}

test("namespaces, exports and their members are known by identity", () => {
  assert.equal(nameOf(lodash), "lodash-es");
  assert.equal(nameOf(lodash.chunk), "lodash-es chunk");
  assert.equal(nameOf(papaNamespace), "papaparse");
  assert.equal(nameOf(Papa.parse), "papaparse default parse");
  assert.equal(nameOf(z.coerce.number), "zod coerce number");
  assert.equal(nameOf(z.string().constructor), "zod ZodString");
  assert.equal(nameOf(path), "node:path");
  assert.equal(nameOf(path.join), "node:path default join");
});

test("a package is known through a local module that passes it on", () => {
  assert.equal(nameOf(median), "simple-statistics median");
});

test("local functions, afar's own and built-ins belong to no package", () => {
  assert.deepEqual([local, importOf, lodash.isArray, {}].map(nameOf), [undefined, undefined, undefined, undefined]);
});

/** Runs a program beside some packages, each of which logs that it ran, and gives its `result`. */
async function resultOf(program: string): Promise<unknown> {
  const files: Record<string, string | object> = {
    "node_modules/log/package.json": { name: "log", type: "module", main: "index.js" },
    "node_modules/log/index.js": "export default []",
    "main.ts": `import { importOf, noteImports } from "${import.meta.resolve("../scope/library/imports.ts")}";
      import log from "./node_modules/log/index.js";\n${program}`,
  };
  for (const name of ["used", "types", "late", "never"]) {
    files[`node_modules/${name}/package.json`] = { name, type: "module", main: "index.js" };
    files[`node_modules/${name}/index.js`] = `import log from "../log/index.js"; log.push("${name}");
      export const hooks = { before() {} }, settings = { size: 1 }; export function run() {}`;
  }
  return (await import(pathToFileURL(path.join(project(files), "main.ts")).href)).result;
}

test("noting imports runs no module, early or again", async () => {
  const result = await resultOf(`
    import { run } from "./node_modules/used/index.js";
    import { Shape } from "./node_modules/types/index.js";
    noteImports(import.meta.filename as Shape);
    importOf(() => {});
    log.push("between");
    if (log.length > 99) await import("./node_modules/never/index.js");
    const late = await import("./node_modules/late/index.js");
    export const result = [importOf(run)?.path, importOf(late)?.path, importOf(late.run)?.path, log];`);
  assert.deepEqual(result, [["run"], [], ["run"], ["used", "between", "late"]]);
});

test("what a user put into a package, or changed there, is not taken for the package's", async () => {
  const result = await resultOf(`
    import { hooks, settings } from "./node_modules/used/index.js";
    hooks.before = () => {};
    settings.size = 2;
    noteImports(import.meta.filename);
    export const result = [importOf(hooks.before), importOf(settings), importOf(hooks)?.path];`);
  assert.deepEqual(result, [undefined, undefined, ["hooks"]]);
});
