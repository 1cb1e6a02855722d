import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root, runFile, temporaryFolder, test } from "./harness.ts";

const demo = (...args: string[]) => runFile(join(root, "examples/word_count.ts"), { args });
const rowsOf = (stdout: string) => stdout.trim().split("\n").map((line) => line.trim().replace(/\s+/g, " "));

test("the demo gives the same counts for a text in every encoding, and leaves binary files out", async () => {
  using folder = temporaryFolder();
  const text = "Café, café and œuvre.\nIt’s the CAFÉ; it's\n";
  const files = {
    "utf8.txt": text,
    "decomposed.txt": text.normalize("NFD"),
    "bom.txt": `\ufeff${text}`,
    "crlf.txt": text.replaceAll("\n", "\r\n"),
    "utf16le.txt": Buffer.from(`\ufeff${text}`, "utf16le"),
    "utf16be.txt": Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
    "unmarked_utf16.txt": Buffer.from(text, "utf16le"),
    "windows.txt": Buffer.from(text.replace("œ", "\x9c").replace("’", "\x92"), "latin1"),
    "stray_byte.txt": Buffer.concat([Buffer.from(text), Buffer.of(0xff)]),
    "one_nul.txt": `${text}\0`,
    "picture.png": Buffer.from("\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "latin1"),
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder.path, name), content);
  const { stdout, stderr, code } = await demo(folder.path);
  assert.deepEqual(rowsOf(stdout), [
    "80 words, 5 distinct, in 10 files",
    "30 café",
    "20 it's",
    "10 and",
    "10 the",
    "10 œuvre",
  ]);
  assert.match(stderr, /Reading .*windows\.txt as Windows-1252/);
  assert.match(stderr, /Leaving out .*picture\.png/);
  assert.equal(code, 0);
});

test("the demo splits no word of a large file, and counts a file that is named twice once", async () => {
  using folder = temporaryFolder();
  mkdirSync(join(folder.path, "inner"));
  const file = join(folder.path, "inner/large.txt");
  writeFileSync(file, "constructor lighthouse ".repeat(40_000));
  const { stdout } = await demo(folder.path, file);
  assert.deepEqual(rowsOf(stdout), ["80000 words, 2 distinct, in 1 file", "40000 constructor", "40000 lighthouse"]);
});

test("the demo names a missing path", async () => {
  assert.deepEqual(await demo("no/such.txt"), {
    stdout: "",
    stderr: "Cannot read no/such.txt, as there is no such file or folder.\n",
    code: 1,
  });
});

test("the demo says so when there is nothing to count", async () => {
  using folder = temporaryFolder();
  assert.equal((await demo(folder.path)).stdout, "There is no text to count.\n");
});

test("with no argument the demo reads this repository", async () => {
  const { stdout, code } = await demo();
  assert.match(stdout, /^\d+ words, \d+ distinct, in \d+ files\n/);
  assert.match(stdout, /^ +\d+ {2}const$/m);
  assert.equal(code, 0);
});
