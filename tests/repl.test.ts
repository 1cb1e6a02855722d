import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { join } from "node:path";
import { converse } from "./conversation.ts";
import { temporaryFolder, test } from "./harness.ts";
import { needs } from "./needs.ts";

async function enter(...lines: string[]) {
  using repl = converse(["cli.ts", "repl"]);
  repl.type(`${lines.join("\n")}\n`);
  repl.endInput();
  const { stdout, stderr, code } = await repl.ended;
  assert.equal(code, 0, stderr);
  const linesOf = (text: string) => text.split("\n").filter(Boolean);
  return { shown: linesOf(stdout), errors: linesOf(stderr) };
}

test("variables stay from entry to entry, with their changes and what they share", async () => {
  const { shown, errors } = await enter(
    "let n: number = 0; const list = [1], alias = list",
    "function bump(by = 1) {",
    "  return n += by * later",
    "}",
    "later = 10",
    "bump(); bump(2); n",
    "alias.push(2); ({ list, n })",
    "{ a: 1, n }",
    "class Point { constructor(public x: number) {} }",
    "const point = new Point(2), then = 1",
    "point instanceof Point && then",
    "const n = `two",
    "lines`; n",
    ".vars",
  );
  assert.deepEqual(errors, []);
  assert.deepEqual(shown, [
    "10",
    "30",
    "{ list: [ 1, 2 ], n: 30 }",
    "{ a: 1, n: 30 }",
    "1",
    '"two\\nlines"',
    "n, list, alias, bump, later, Point, point, then",
  ]);
});

test("a plain call has no `this`, and a pasted declaration may have `export`", async () => {
  const { shown, errors } = await enter(
    "export function isPlain(this: unknown) { return this === undefined || this === globalThis }",
    "export const one = 1; export interface Shape {}",
    "[isPlain(), isPlain?.(), isPlain``, one]",
  );
  assert.deepEqual({ shown, errors }, { shown: ["[ true, true, true, 1 ]"], errors: [] });
});

test("imports and futures stay too, and a file that cannot be imported is explained", async () => {
  const { shown, errors } = await enter(
    'import { mean } from "simple-statistics"; import * as path from "node:path"; import { join } from "node:path"',
    "const doubled = afar.submit((x: number) => 2 * x, 21)",
    'path.basename(join("a", String(mean([await doubled, 0]))))',
    'import "./mod.ts"',
  );
  assert.deepEqual(shown, ['"21"']);
  assert.match(
    errors.join("\n"),
    /^Uncaught AfarError: Cannot import '.\/mod.ts'. The prompt imports only packages.*$/,
  );
});

test("an entry that fails is reported as text, and changes no variable", async () => {
  const { shown, errors } = await enter(
    "let n = 1",
    'n = 2; throw new RangeError("\\x1b[2J")',
    "n = 3; absent",
    "n = 4; const weak = new WeakMap()",
    "1 +* 2",
    "[n, typeof absent]",
    ".clear",
    "n",
    "unfinished(",
  );
  assert.deepEqual(shown, ['[ 1, "undefined" ]']);
  assert.deepEqual(errors.map((line) => line.replace(/: it is .*/, "")), [
    "Uncaught RangeError: \\u001b[2J",
    "Uncaught ReferenceError: absent is not defined",
    "Uncaught NotSerializableError: Cannot keep weak",
    "Uncaught SyntaxError: Unexpected token (1:3)",
    "Uncaught ReferenceError: n is not defined",
    "Uncaught SyntaxError: The input ended in the middle of an entry.",
  ]);
});

test("given a URL, entries run on that cluster", async () => {
  const env = { AFAR_TOKEN: crypto.randomUUID() };
  using server = converse(["cli.ts", "serve", "--port", "0", "--threads", "1", "--name", "served"], { env });
  const [url] = /http:\S+/.exec(await server.sees("\n"))!;
  using repl = converse(["cli.ts", "repl", url], { env });
  repl.type("const { worker } = currentTask()\nworker\n");
  repl.endInput();
  assert.deepEqual(await repl.ended, { stdout: '"served"\n', stderr: "", code: 0 });
});

needs("python")("in a terminal, Ctrl-C cancels a running entry or drops a typed one, and history lasts", async () => {
  using folder = temporaryFolder();
  const env = { AFAR_REPL_HISTORY: join(folder.path, "history") };
  using first = converse(["cli.ts", "repl"], { inTerminal: true, env });
  const step = async (keys: string, ...expected: string[]) => {
    first.type(keys);
    for (const text of expected) await first.sees(text);
  };
  await first.sees("afar> ");
  await step("let answer = 41\r", "\n", "afar> ");
  await step('answer = 0; console.log("spin" + "ning"); for (;;);\r', "spinning");
  await step("\x03", "Cancelled.", "afar> ");
  await step("function unfinished() {\r", "... ");
  await step("\x03", "afar> ");
  await step("answer + 1\r", "42", "afar> ");
  await step("6 * 9\r", "54", "afar> ");
  await step("\x04");
  assert.equal((await first.ended).code, 0);
  assert.equal(statSync(env.AFAR_REPL_HISTORY).mode & 0o077, 0);

  using second = converse(["cli.ts", "repl"], { inTerminal: true, env });
  await second.sees("afar> ");
  second.type("\x1b[A\r");
  await second.sees("54");
  second.type(".exit\r");
  assert.equal((await second.ended).code, 0);
});
