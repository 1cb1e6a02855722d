/** What the examples share as commands. */
import process from "node:process";

/** Runs `main` on the command line's arguments, and shows a failure as its message alone. */
export async function runCommand(main: (args: string[]) => Promise<void>): Promise<void> {
  try {
    await main(process.argv.slice(2));
  } catch (error) {
    console.error(error instanceof Error ? error.message : error);
    process.exitCode = 1;
  }
}

/** A number for people: ten digits hide the rounding that the order of additions causes. */
export const rounded = (value: number, digits = 10): string => String(Number(value.toPrecision(digits)));

/** Prints rows in columns, the first aligned left and the others right. */
export function printTable(rows: string[][]): void {
  const widths = rows[0].map((_, column) => rows.reduce((width, row) => Math.max(width, row[column].length), 0));
  for (const row of rows) {
    console.log(row.map((cell, column) => cell[column === 0 ? "padEnd" : "padStart"](widths[column])).join("  "));
  }
}
