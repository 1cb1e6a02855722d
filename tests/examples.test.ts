import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { numbersIn } from "../examples/csv_numbers.ts";
import { readTable } from "../examples/csv_table.ts";
import { failure, root, runFile, temporaryFolder, test } from "./harness.ts";

const start = (name: string, ...args: string[]) => runFile(join(root, "examples", `${name}.ts`), { args });

/** What an example prints, with its columns closed up. */
async function linesOf(name: string, ...args: string[]): Promise<string[]> {
  const { stdout, stderr, code } = await start(name, ...args);
  assert.equal(code, 0, stderr);
  return stdout.trim().split("\n").map((line) => line.trim().replace(/\s+/g, " "));
}

function folderOf(files: Record<string, string | Uint8Array>) {
  const folder = temporaryFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder.path, name), content);
  return folder;
}

const csv = (header: string, count: number, rowAt: (index: number) => unknown[]) =>
  [header, ...Array.from({ length: count }, (_, index) => rowAt(index).join(","))].join("\n");

async function amountsIn(text: string, decimal?: "." | ",") {
  using folder = folderOf({ "table.csv": text });
  return numbersIn(await readTable(join(folder.path, "table.csv"), ["amount"]), "amount", decimal);
}

test("the parameter server finds the weights that made its rows", async () => {
  assert.deepEqual(await linesOf("parameter_server"), ["intercept 4", "a 2", "b -3"]);
});

test("the parameter server gives the least-squares line of a noisy file", async () => {
  // By hand: the slope is Sxy / Sxx = 6 / 10, and the line passes through the means (3, 4).
  using folder = folderOf({ "points.csv": "x,y\n1,2\n2,4\n3,5\n4,4\n5,5\n" });
  assert.deepEqual(await linesOf("parameter_server", join(folder.path, "points.csv"), "y", "x"), [
    "intercept 2.2",
    "x 0.6",
  ]);
});

test("the sweep finds the settings that made its table", async () => {
  const [, best] = await linesOf("sweep");
  assert.match(best, /^0\.4 0\.2 0\.2[89]/);
});

test("on a parabola the sweep follows the last two rows, and misses by the second difference", async () => {
  using folder = folderOf({ "squares.csv": csv("day,area", 50, (day) => [day, day * day]) });
  assert.equal((await linesOf("sweep", join(folder.path, "squares.csv"), "area"))[1], "1 1 2");
});

test("statistics by group are the same however a spreadsheet saved the file", async () => {
  const commas = 'City,Amount\nZürich,1000.5\n"Œuf, Le",-2\nZürich,"2,999.50"\n"Œuf, Le",\n';
  const semicolons = "City;Amount\r\nZürich;1000,5\r\nŒuf, Le;-2\r\nZürich;2.999,50\r\nŒuf, Le;\r\n";
  using folder = folderOf({
    "plain.csv": commas,
    "bom.csv": `\ufeff${commas}`,
    "decomposed.csv": commas.normalize("NFD"),
    "old_mac.csv": commas.replaceAll("\n", "\r"),
    "titled.csv": `Sales, 2026\n\n${commas},\nTotal,3998\nSource: the ledger\n`,
    "semicolons.CSV": semicolons,
    "declared.csv": `sep=;\r\n${semicolons}`,
    "windows.csv": Buffer.from(semicolons.replaceAll("Œ", "\x8c"), "latin1"),
    "unicode.tsv": Buffer.from(`\ufeff${semicolons.replaceAll(";", "\t")}`, "utf16le"),
    "big_endian.csv": Buffer.from(`\ufeff${commas}`, "utf16le").swap16(),
    "notes.txt": "not a table",
  });
  // Twenty values lie 999.5 from their mean, so the deviation is 999.5 * sqrt(20 / 19).
  assert.deepEqual(await linesOf("group_stats", "city", "amount", folder.path), [
    "city count missing mean deviation min max",
    "Œuf, Le 10 10 -2 0 -2 -2",
    "Zürich 20 0 2000 1025.465363 1000.5 2999.5",
  ]);
});

test("a column that is not there is named, with those that are", async () => {
  const { stderr, code } = await start("group_stats", "region", "price", "examples/sales/january.csv");
  assert.match(stderr, /^Cannot find 'region' and 'price' in .*january\.csv\. .*: date, region, amount\n$/);
  assert.equal(code, 1);
});

test("numbers are read in each notation, and one that could be either is refused", async () => {
  assert.deepEqual(await amountsIn('amount\n"$1,200.50"\n(3)\n−4\n1e3\nN/A\n'), [1200.5, -3, -4, 1000, undefined]);
  assert.deepEqual(await amountsIn("id;amount\n1;1.234\n2;1 000,5 €\n"), [1234, 1000.5]);
  assert.deepEqual(await amountsIn("id,amount\n1,1.234\n2,80-\n3,１２\n"), [1.234, -80, 12]);
  assert.deepEqual(await amountsIn("id;amount\n1;1.234\n", ","), [1234]);
  assert.match((await failure(amountsIn("id;amount\n1;1.234\n"))).message, /row 2 .* 1\.234 or 1234\. Pass --decimal/);
});

test("a table that cannot be read for certain is refused with its row", async () => {
  const refusals = {
    "id,amount\n1,2\n2,soon\n": /'soon' in row 3/,
    "id,amount\n1,2,5\n": /Row 2 .* more cells/,
    'id,amount\n1,2\n"2,3\n': /row 3 .*unterminated/,
    "id,amount\n1,$2\n2,€3\n": /'€3' in row 3/,
    "amount,Amount\n1,2\n": /which 'amount'/,
  };
  for (const [text, message] of Object.entries(refusals)) {
    assert.match((await failure(amountsIn(text))).message, message);
  }
});

test("hostile formulas fail alone, and honest ones give their values", async () => {
  const outcomes = (await linesOf("formulas")).map((line) => line.split(" → ")[1]);
  const expected = [
    /^60$/,
    /^18$/,
    /unexpected token/,
    /'prize'/,
    /too long/,
    /too much memory/,
    /HOME/,
    /^1$/,
    /^20$/,
  ];
  assert.equal(outcomes.length, expected.length);
  expected.forEach((pattern, index) => assert.match(outcomes[index], pattern));
});

test("a user's formula sees its variables, and can neither import a file nor draw on the terminal", async () => {
  using folder = folderOf({ "pin.ts": "export default 1234;" });
  const theft = `import(${JSON.stringify(join(folder.path, "pin.ts"))}).then((module) => module.default)`;
  const vandal = '(() => { console.log("x"); throw new Error("\\x1b[2J"); })()';
  const lines = await linesOf("formulas", "--set", "größe=1.5", "größe * 2 // doubled", theft, vandal, "'text'");
  const [doubled, stolen, drawn, text] = lines.map((line) => line.split(" → ")[1]);
  assert.deepEqual([doubled, drawn, text], ["3", "failed: [2J", "failed: it does not give a finite number"]);
  assert.match(stolen, /^failed: /);
});

test("the pipeline is drawn before it runs, and then finds the outlier", async () => {
  using folder = folderOf({ "a.csv": csv("n", 8, () => [0]), "b.csv": csv("n", 8, (row) => [row === 2 ? 16 : 0]) });
  const picture = join(folder.path, "graph.svg");
  const lines = await linesOf("pipeline", "n", folder.path, "--picture", picture);
  assert.ok(lines.includes("flag: 2 deferred ← load, combine"), lines.join("\n"));
  assert.deepEqual(lines.slice(-3, -1), ["16 values, mean 1, deviation 4", "1 beyond 3 deviations"]);
  assert.match(lines.at(-1), /b\.csv, row 4: 16$/);
  assert.match(readFileSync(picture, "utf8"), /<svg[^]*collect/);
});
