/**
 * Finds the rows of CSV files that lie far from the mean of them all. The pipeline is built under `where: "later"`, so
 * it can be drawn before any of it runs.
 *
 *     deno run -A examples/pipeline.ts amount examples/sales --picture pipeline.svg
 */
import { writeFile } from "node:fs/promises";
import { relative } from "node:path";
import { parseArgs } from "node:util";
import { afar, visualize } from "../mod.ts";
import { rounded, runCommand } from "./command.ts";
import { checkDecimalMark, type DecimalMark, decimalOption, numbersIn } from "./csv_numbers.ts";
import { findTables, readTable } from "./csv_table.ts";
import { combine, deviationOf, summarise, type Summary } from "./summary.ts";

const USAGE = "Usage: pipeline.ts COLUMN FILES_OR_FOLDERS... [--deviations 3] [--picture FILE.svg] [--decimal ,]";
const options = {
  ...decimalOption,
  deviations: { type: "string", default: "3" },
  picture: { type: "string" },
} as const;

interface Reading {
  file: string;
  row: number;
  value: number;
}

async function load(file: string, column: string, decimal?: DecimalMark): Promise<Reading[]> {
  const table = await readTable(file, [column]);
  return numbersIn(table, column, decimal)
    .flatMap((value, index) => value === undefined ? [] : { file, row: table.rowNumbers[index], value });
}

const measure = (readings: Reading[]) => summarise(readings.map(({ value }) => value));

const flag = (readings: Reading[], overall: Summary, deviations: number) =>
  readings.filter(({ value }) => Math.abs(value - overall.mean) > deviations * deviationOf(overall));

const collect = (overall: Summary, flagged: Reading[][]) => ({ overall, outliers: flagged.flat() });

await runCommand(async (args) => {
  const { values, positionals: [column, ...paths] } = parseArgs({ args, options, allowPositionals: true });
  if (paths.length === 0) throw new Error(USAGE);
  const deviations = Number(values.deviations);
  if (!(deviations > 0)) throw new Error(`Cannot use '${values.deviations}' as --deviations. Give a number above 0.`);
  const decimal = checkDecimalMark(values.decimal);
  const files = findTables(paths);

  // Each file is loaded once, though two steps need it.
  const later = afar.with({ where: "later" });
  const loaded = files.map((file) => later.with({ allow: { read: [file] } }).submit(load, file, column, decimal));
  const summary = later.submit(combine, later.map(measure, loaded));
  const report = later.submit(collect, summary, loaded.map((rows) => later.submit(flag, rows, summary, deviations)));

  const graph = await visualize(report);
  console.log(graph);
  if (values.picture) await writeFile(values.picture, graph.toSvg());

  // Only this starts the work.
  const { overall, outliers } = await report;
  if (overall.count < 2) throw new Error(`Cannot find outliers, as '${column}' has fewer than two numbers.`);
  console.log(`${overall.count} values, mean ${rounded(overall.mean)}, deviation ${rounded(deviationOf(overall))}`);
  console.log(`${outliers.length} beyond ${deviations} deviations`);
  for (const { file, row, value } of outliers) console.log(`  ${relative(".", file)}, row ${row}: ${value}`);
});
