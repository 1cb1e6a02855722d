/**
 * Statistics of one column by group, over CSV files that the workers read and parse.
 *
 *     deno run -A examples/group_stats.ts region amount examples/sales
 */
import { parseArgs } from "node:util";
import { afar } from "../mod.ts";
import { printTable, rounded, runCommand } from "./command.ts";
import { checkDecimalMark, decimalOption, numbersIn } from "./csv_numbers.ts";
import { findTables, readTable } from "./csv_table.ts";
import { combine, deviationOf, summarise, type Summary } from "./summary.ts";

const USAGE = "Usage: group_stats.ts GROUP_COLUMN VALUE_COLUMN FILES_OR_FOLDERS... [--decimal ,]";

interface Group {
  name: string;
  rows: number;
  summary: Summary;
}

function merge(parts: Group[][]): Group[] {
  return Array.from(Map.groupBy(parts.flat(), ({ name }) => name), ([name, groups]) => ({
    name,
    rows: groups.reduce((sum, { rows }) => sum + rows, 0),
    summary: combine(groups.map(({ summary }) => summary)),
  }));
}

await runCommand(async (args) => {
  const { values, positionals } = parseArgs({ args, options: decimalOption, allowPositionals: true });
  const [groupColumn, valueColumn, ...paths] = positionals;
  if (paths.length === 0) throw new Error(USAGE);
  const decimal = checkDecimalMark(values.decimal);
  const files = findTables(paths);

  // The sandboxes may read these files and no others. papaparse travels with the helper that imports it.
  const parts = afar.with({ name: "read", allow: { read: files } }).map(async (file: string): Promise<Group[]> => {
    const table = await readTable(file, [groupColumn, valueColumn]);
    const names = table.columns.get(groupColumn)!;
    const groups = Map.groupBy(numbersIn(table, valueColumn, decimal), (_, row) => names[row]);
    return Array.from(groups, ([name, numbers]) => ({ name, rows: numbers.length, summary: summarise(numbers) }));
  }, files);

  // No row ever comes here: only the merged summaries do.
  const groups = await afar.submit(merge, parts);

  printTable([
    [groupColumn, "count", "missing", "mean", "deviation", "min", "max"],
    ...groups.sort((a, b) => a.name.localeCompare(b.name, "en")).map(({ name, rows, summary }) => {
      const { count, mean, min, max } = summary;
      const figures = [mean, deviationOf(summary), min, max].map((x) => count > 0 && !isNaN(x) ? rounded(x) : "-");
      return [name || "(blank)", String(count), String(rows - count), ...figures];
    }),
  ]);
});
