/**
 * Finds the settings of Holt's smoothing that best forecast the next row of a table. The table is sent once, and each
 * of 110 tasks tries one pair of settings on it.
 *
 *     deno run -A examples/sweep.ts                      # a made-up table, for which 0.4 and 0.2 are best
 *     deno run -A examples/sweep.ts visits.csv north south
 */
import { parseArgs } from "node:util";
import { afar, progress } from "../mod.ts";
import { printTable, rounded, runCommand } from "./command.ts";
import { allNumbersIn, checkDecimalMark, decimalOption } from "./csv_numbers.ts";
import { readTable } from "./csv_table.ts";
import { findFile } from "./text_files.ts";

const USAGE = "Usage: sweep.ts [FILE COLUMNS... [--decimal ,]]";
const SHOWN = 3;

interface Settings {
  /** How much of each miss goes into the level. */
  alpha: number;
  /** How much of that goes into the trend. */
  beta: number;
}

/** The root mean square of the misses in forecasting each row from those before it. */
function score(table: Float64Array[], { alpha, beta }: Settings): Settings & { error: number } {
  let squares = 0;
  for (const series of table) {
    let level = series[1];
    let trend = series[1] - series[0];
    for (let row = 2; row < series.length; row++) {
      const miss = series[row] - (level + trend);
      squares += miss * miss;
      level += trend + alpha * miss;
      trend += alpha * beta * miss;
    }
  }
  return { alpha, beta, error: Math.sqrt(squares / (table.length * (table[0].length - 2))) };
}

/** Series that follow Holt's model, with seeded noise. */
function madeUpTable({ alpha, beta }: Settings): Float64Array[] {
  let seed = 1;
  return Array.from({ length: 4 }, () => {
    let [level, trend] = [100, 0];
    return Float64Array.from({ length: 10_000 }, () => {
      const noise = (seed = seed * 48_271 % 2_147_483_647) / 2_147_483_647 - 0.5;
      const value = level + trend + noise;
      level += trend + alpha * noise;
      trend += alpha * beta * noise;
      return value;
    });
  });
}

async function readSeries(args: string[]): Promise<Float64Array[]> {
  const { values, positionals: [path, ...names] } = parseArgs({ args, options: decimalOption, allowPositionals: true });
  if (names.length === 0) throw new Error(USAGE);
  const table = await readTable(findFile(path), names);
  if (table.rowNumbers.length < 4) throw new Error(`Cannot compare forecasts, as ${path} has fewer than four rows.`);
  return names.map((name) => allNumbersIn(table, name, checkDecimalMark(values.decimal)));
}

await runCommand(async (args) => {
  using table = afar.scatter(args.length > 0 ? await readSeries(args) : madeUpTable({ alpha: 0.4, beta: 0.2 }), {
    broadcast: true,
  });

  const tenths = Array.from({ length: 11 }, (_, index) => index / 10);
  const grid = tenths.slice(1).flatMap((alpha) => tenths.map((beta) => ({ alpha, beta })));
  const trials = grid.map((settings) => afar.submit(score, table, settings));
  await progress(trials);

  const best = (await afar.gather(trials)).sort((a, b) => a.error - b.error).slice(0, SHOWN);
  printTable([
    ["alpha", "beta", "error"],
    ...best.map(({ alpha, beta, error }) => [String(alpha), String(beta), rounded(error, 4)]),
  ]);
});
