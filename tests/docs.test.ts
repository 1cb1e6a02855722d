import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { afar } from "../mod.ts";
import { limits, thresholds } from "../wire/limits.ts";
import { type Example, examples, moduleOf, pages, read, unprinted } from "./docs/examples.ts";
import { isBun, root, runFile, temporaryFolder, test } from "./harness.ts";

/** Writes each example to a file that is named after its place, in a project that has this one's packages. */
function writeProject(folder: string, written: Example[]): string[] {
  symlinkSync(join(root, "node_modules"), join(folder, "node_modules"), "junction");
  writeFileSync(join(folder, "package.json"), read("package.json"));
  writeFileSync(join(folder, "deno.json"), JSON.stringify({ nodeModulesDir: "manual", lock: false }));
  return written.map((example) => {
    const file = join(folder, `${example.place.replace(/\W/g, "_")}.ts`);
    writeFileSync(file, moduleOf(example));
    return file;
  });
}

function deno(...args: string[]): string {
  const options = { cwd: root, encoding: "utf8", env: { ...process.env, NO_COLOR: "1" }, maxBuffer: 2 ** 26 } as const;
  const { status, stdout, stderr } = spawnSync(process.execPath, args, options);
  assert.equal(status, 0, stderr);
  return stdout;
}

test("every example runs, and prints what its comments say", async () => {
  using folder = temporaryFolder();
  const waiting = examples.filter(({ isRun }) => isRun);
  assert.ok(["README.md", "docs", "mod.ts", "wire"].every((at) => waiting.some(({ place }) => place.startsWith(at))));
  const files = writeProject(folder.path, waiting);
  const faults: string[] = [];
  // One process runs them all, unless one ends it: then the next process starts after that one.
  for (let next = 0; next < files.length;) {
    const { stdout, stderr, code } = await runFile(join(root, "tests/docs/run_examples.ts"), {
      args: files.slice(next),
      config: join(folder.path, "deno.json"),
    });
    for (const output of stdout.split("\0\n").slice(0, -1)) {
      const example = waiting[next++];
      faults.push(
        ...unprinted(example, output).map((line) => `${example.place} does not print ${line}, but:\n${output}`),
      );
    }
    if (code !== 0 || next < files.length) faults.push(`${waiting[next++]?.place ?? "The exit"} fails:\n${stderr}`);
  }
  assert.equal(faults.length, 0, faults.join("\n"));
});

test("a comment that differs from the output is noticed, and the runtimes' layouts are not", () => {
  const code = 'console.log(a); // { n: ["x"] }\nconsole.log(b); // 4\nconsole.log(c); // port …\nconsole.log(d); // 4';
  const example = { place: "", code, isRun: true };
  assert.deepEqual(unprinted(example, "{\n  n: [ 'x' ],\n}\n4\nport 80\n4\n"), []);
  assert.deepEqual(unprinted(example, "{ n: [] }\n4\nport 80\n42\n"), ['{ n: ["x"] }', "4"]);
});

if (!isBun) {
  test("every example type-checks", () => {
    using folder = temporaryFolder();
    const files = writeProject(folder.path, examples);
    deno("check", "--quiet", "--config", join(folder.path, "deno.json"), ...files);
  });

  test("every export has JSDoc with an example", () => {
    const { nodes } = JSON.parse(deno("doc", "--json", "mod.ts", "server.ts"));
    const symbols = Object.values(nodes).flatMap(({ symbols }) => symbols);
    assert.ok(symbols.some(({ name }) => name === "afar"));
    const bare = symbols.filter(({ declarations }) =>
      !declarations.some(({ jsDoc }) => jsDoc?.doc && JSON.stringify(jsDoc).includes("```ts"))
    );
    assert.deepEqual(bare.map(({ name }) => name), []);
  });
}

const proseOf = (page: string) => read(page).replace(/^ *```[^]*?^ *```$/gm, "");
const anchorsOf = (page: string) =>
  Array.from(
    proseOf(page).matchAll(/^#+ (.*)/gm),
    ([, title]) => title.toLowerCase().replace(/[^\p{L}\p{N}_ -]/gu, "").replaceAll(" ", "-"),
  );

test("every relative link leads to a file, and to a heading if it names one", () => {
  const broken = pages.flatMap((page) =>
    Array.from(proseOf(page).replace(/`[^`]*`/g, "").matchAll(/\]\((?!\w+:)([^)\s]+)\)/g), ([, link]) => link)
      .filter((link) => {
        const [path, anchor] = link.split("#");
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(join(root, target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
      })
      .map((link) => `${page}: ${link}`)
  );
  assert.deepEqual(broken, []);
});

test("the page of limits gives every limit and threshold, with its value", () => {
  const units = { KiB: 2 ** 10, MiB: 2 ** 20, GiB: 2 ** 30 };
  const rows = read("docs/limits.md").matchAll(/^\| `(\w+)` +\| ([\d,]+)(?: (\wiB))?(?: - (\d+))? +\|/gm);
  const documented = Array.from(rows, ([, name, digits, unit, less = 0]) => [
    name,
    Number(digits.replaceAll(",", "")) * (units[unit] ?? 1) - Number(less),
  ]);
  assert.deepEqual(Object.fromEntries(documented), { ...limits, ...thresholds });
});

test("a sandbox's stack is about as deep as the page of limits says", async () => {
  const recursions = {
    "plain calls": "const f = () => { depth++; f(); }; f();",
    "getters": "const o = { get g() { depth++; return o.g; } }; o.g;",
    "callbacks": "const f = () => { depth++; [0].map(f); }; f();",
  };
  for (const [kind, code] of Object.entries(recursions)) {
    const said = Number(
      new RegExp(`^\\| ${kind}.*\\| ([\\d,]+)`, "m").exec(read("docs/limits.md"))[1].replace(",", ""),
    );
    const depth = await afar.get<number>(`let depth = 0; try { ${code} } catch {} return depth;`);
    assert.ok(Math.abs(depth / said - 1) < 0.1, `${kind}: ${depth}`);
  }
});
