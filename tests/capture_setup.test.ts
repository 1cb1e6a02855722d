/** What happens with and without the means to read closures: `--allow-sys` on Deno, the preload on Bun. */
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { isBun, root, runFile, runScript, temporaryFolder, test } from "./harness.ts";

const withoutCapture = { flags: isBun ? [] : ["-A", "--deny-sys"] };

const PRELUDE = `import { afar } from "@afar/core";
const show = async (call) => { try { console.log(JSON.stringify(await call())); } catch (error) { console.log(JSON.stringify(error.name + ": " + error.message)); } };
`;

/** Runs statements with no capture, and gives what each `show` printed. */
async function shown(statements: string): Promise<unknown[]> {
  const { stdout, stderr, code } = await runScript(PRELUDE + statements, withoutCapture);
  assert.equal(code, 0, stderr);
  return stdout.trim().split("\n").map((line) => JSON.parse(line));
}

test("without capture, blocks still follow their source and take their scope", async () => {
  const results = await shown(`
    const rate = 2;
    const scaled = (n: number) => n * rate;
    await show(async () => await afar.get(["one", "two"], () => { const one = 1; const two = one + 1; }));
    await show(async () => await afar.get(() => { const three = 3; }));
    const both = [afar.run(() => { const a = 4; }), afar.run(() => { const a = 5; })];
    await show(() => afar.gather(both));
    await show(() => afar.get(() => rate * 10, { rate: 5 }));
    await show(() => afar.get(() => scaled(10), { scaled, rate: 7 }));
    await show(() => afar.get(() => String.raw\`a\\n\${Math.abs(-1)}\` + typeof nope));
  `);
  assert.deepEqual(results, [{ one: 1, two: 2 }, 3, [4, 5], 50, 70, "a\\n1undefined"]);
});

test("without capture, a closure's variable is an error that gives both fixes", async () => {
  const results = await shown(`
    const rows = [1];
    const Map = [2];
    const count = () => rows.length;
    await show(() => afar.get(() => rows));
    await show(() => afar.get(() => count(), { count }));
    await show(() => afar.get(() => Map.length));
    await show(() => afar.get(() => typeof rows));
  `);
  const fix = isBun ? "--preload @afar/core/register" : "--allow-sys";
  ["rows", "rows", "Map", "rows"].forEach((name, index) => {
    assert.match(
      String(results[index]),
      new RegExp(`^MissingBindingError: .*'${name}'.*\\n.*{ ${name} }.*\\n.*${fix}`),
    );
  });
});

test("without capture, a block whose source is in doubt is right or refused", async () => {
  const [result] = await shown(`
    const blocks = [() => { const a = 1; }, () => { const a = 2; }];
    await show(() => afar.get(blocks[1]));
  `);
  if (isBun) assert.match(String(result), /^NotSerializableError: .*--preload/);
  else assert.equal(result, 2);
});

test("without capture, a stack still has the user's line", async () => {
  const [stack] = await shown(`await show(() => afar.get(() => {
    type Dropped = string;

    throw new RangeError("r" as Dropped);
  }).catch((error) => error.stack));`);
  assert.match(String(stack).split("\n")[1], /script\.ts:6:/);
});

test("code that never uses afar runs as ever, with the same lines", async () => {
  using folder = temporaryFolder();
  const files = {
    "legacy.cjs": `const k = 2; module.exports = { sloppy() { return (function () { return typeof this; })() + k; } };`,
    "view.tsx": `/** @jsxRuntime classic */ /** @jsx h */
      const h = (tag: string, _: null, text: string) => tag + text;
      export const view = (text: string) => <b>{text}</b>;`,
    "types.ts": `export interface Row { n: number }`,
    "main.ts": `import legacy from "./legacy.cjs";
      import type { Row } from "./types.ts";
      import { view } from "./view.tsx";
      declare const absent: number;
      function over(n: number): number;
      function over(n: number) { return typeof absent === "undefined" ? n : absent }
      const generic = <T,>(row: T) => ({ row }) as { row: T }, named = (row: Row) => (over(0), row.n)
      const line = () => /main.ts:(\\d+)/.exec(new Error().stack!)![1];
      const copy = new Function("return " + ((n: number) => n + 1))();
      console.log(legacy.sloppy(), view("x"), generic(1).row, named({ n: 3 }), named.name, named.length, line(), copy(1));`,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder.path, name), text);
  const { stdout, stderr } = await runFile(join(folder.path, "main.ts"));
  assert.equal(stdout, "object2 bx 1 3 named 1 8 2\n", stderr);
});

/** What Deno's REPL prints for these lines. */
async function typeIntoRepl(lines: string[]): Promise<string> {
  const repl = spawn(process.execPath, ["repl", "-A", "--quiet"], {
    cwd: root,
    env: { ...process.env, NO_COLOR: "1" },
  });
  let output = "";
  repl.stdout.on("data", (text) => output += text);
  repl.stdin.end([...lines, "Deno.exit(0);\n"].join("\n"));
  await new Promise((resolve) => repl.on("close", resolve));
  return output;
}

if (!isBun) {
  test("blocks in Deno's REPL capture the variables, functions and imports of earlier lines", async () => {
    const output = await typeIntoRepl([
      `import { afar } from "./mod.ts";`,
      `let n = 1; var v = 10; function up() { return n += v; } const name = 5;`,
      `console.log("got", await afar.get(() => [up(), n, name]), await afar.get("return n + v"), n);`,
      `import { mean } from "simple-statistics";`,
      `console.log("mean", await afar.get(() => mean([1, 2])));`,
      `async function shadowing(n) { return await afar.get(() => n); }`,
      `console.log("local", await shadowing(7).catch((error) => error.missing));`,
    ]);
    assert.match(output, /got \[ 11, 11, 5 \] 11 1/);
    assert.match(output, /mean 1.5/);
    assert.match(output, /local \[ "n" \]/);
  });

  test("a function of a file or a factory never takes the REPL's variable for its own of the same name", async () => {
    using folder = temporaryFolder();
    const file = join(folder.path, "rates.ts");
    writeFileSync(
      file,
      "export const rate = 7; export function scale(n) { return n * rate; } export const by = (k) => (n) => n * k;",
    );
    const output = await typeIntoRepl([
      `import { by, scale } from ${JSON.stringify(file)};`,
      `import { afar } from "./mod.ts";`,
      `const rate = 100, k = 100, step = 100; function adding(step) { return (n) => n + step; }`,
      ...["afar.get(() => scale(2))", "afar.submit(by(3), 2)", "afar.submit(adding(3), 2)", "afar.get(() => rate)"]
        .map((call) =>
          `try { console.log("gave", await ${call}); } catch (error) { console.log("lacks", ...error.missing); }`
        ),
    ]);
    assert.deepEqual(output.match(/(gave|lacks) \w+/g), ["lacks rate", "lacks k", "lacks step", "gave 100"]);
  });
}
