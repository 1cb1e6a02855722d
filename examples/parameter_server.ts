/**
 * Fits a linear model by least squares. An actor keeps the weights; in each round, one task for each shard of the rows
 * works out a gradient, and the actor takes a step.
 *
 *     deno run -A examples/parameter_server.ts                      # made-up rows with y = 4 + 2a - 3b
 *     deno run -A examples/parameter_server.ts houses.csv price area rooms
 */
import { parseArgs } from "node:util";
import { afar } from "../mod.ts";
import { printTable, rounded, runCommand } from "./command.ts";
import { allNumbersIn, checkDecimalMark, decimalOption } from "./csv_numbers.ts";
import { readTable } from "./csv_table.ts";
import { deviationOf, summarise } from "./summary.ts";
import { Tensor } from "./tensor.ts";
import { findFile } from "./text_files.ts";

const USAGE = "Usage: parameter_server.ts [FILE TARGET_COLUMN FEATURE_COLUMNS... [--decimal ,]]";
const SHARDS = 4;
const MAX_ROUNDS = 5_000;
const TOLERANCE = 1e-12;

/** Gradient descent with Nesterov's momentum, which starts afresh whenever it leads uphill. */
class ParameterServer {
  /** Where the next gradients are wanted. */
  weights: Tensor;
  #reached: Tensor;
  #streak = 0;
  #rate: number;

  constructor(features: number, rate: number) {
    this.weights = this.#reached = new Tensor(features, 1);
    this.#rate = rate;
  }

  /** Takes a step, and gives how far it was from standing still. */
  step(gradients: Tensor[]): number {
    const gradient = gradients.reduce((sum, part) => sum.plus(part));
    const next = this.weights.plus(gradient, -this.#rate);
    const move = next.plus(this.#reached, -1);
    this.#streak = gradient.dot(move) > 0 ? 0 : this.#streak + 1;
    this.weights = next.plus(move, this.#streak / (this.#streak + 3));
    this.#reached = next;
    return this.#rate * Math.sqrt(gradient.dot(gradient));
  }
}

function gradientOf({ x, y }: { x: Tensor; y: Tensor }, weights: Tensor): Tensor {
  const [rows, features] = x.shape;
  return x.times(weights).plus(y, -1).reshaped(1, rows).times(x).reshaped(features, 1);
}

/** The weights that best give `target` from `features`, all of which have mean 0 and deviation 1. */
async function fit(target: Float64Array, features: Float64Array[]): Promise<Float64Array> {
  const size = Math.ceil(target.length / SHARDS);
  const shards = Array.from({ length: SHARDS }, (_, index) => {
    const part = (column: Float64Array) => column.subarray(index * size, (index + 1) * size);
    return afar.scatter({ x: Tensor.of(features.map(part)), y: Tensor.of([part(target)]) });
  });

  // With columns so scaled, this rate cannot overshoot.
  using server = afar.actor(ParameterServer, features.length, 1 / (features.length * target.length));
  for (let round = 0; round < MAX_ROUNDS; round++) {
    // Weights and gradients pass between the workers as futures. Only one number a round comes here.
    const { weights } = server;
    const gradients = shards.map((shard) => afar.submit(gradientOf, shard, weights));
    if (await server.step(gradients) < TOLERANCE) return (await server.weights).values;
  }
  throw new Error(`The fit has not settled in ${MAX_ROUNDS} rounds. Leave out features that nearly repeat others.`);
}

function madeUpColumns(): [string, Float64Array][] {
  const a = Float64Array.from({ length: 1_000 }, (_, row) => row % 37);
  const b = a.map((_, row) => Math.sin(row));
  return [["y", a.map((_, row) => 4 + 2 * a[row] - 3 * b[row])], ["a", a], ["b", b]];
}

async function readColumns(args: string[]): Promise<[string, Float64Array][]> {
  const { values, positionals: [path, ...names] } = parseArgs({ args, options: decimalOption, allowPositionals: true });
  if (names.length < 2) throw new Error(USAGE);
  const table = await readTable(findFile(path), names);
  return names.map((name) => [name, allNumbersIn(table, name, checkDecimalMark(values.decimal))]);
}

await runCommand(async (args) => {
  const columns = args.length > 0 ? await readColumns(args) : madeUpColumns();
  const [target, ...features] = columns.map(([name, values]) => {
    if (values.length < columns.length) throw new Error(`Cannot fit ${columns.length} weights to fewer rows.`);
    const summary = summarise(values);
    if (summary.min === summary.max) throw new Error(`Cannot use '${name}', as it is the same in every row.`);
    const { mean } = summary;
    const deviation = deviationOf(summary);
    return { name, mean, deviation, scaled: values.map((value) => (value - mean) / deviation) };
  });

  const weights = await fit(target.scaled, features.map(({ scaled }) => scaled));

  const slopes = features.map(({ deviation }, index) => weights[index] * target.deviation / deviation);
  const intercept = features.reduce((rest, { mean }, index) => rest - slopes[index] * mean, target.mean);
  printTable([
    ["intercept", rounded(intercept, 6)],
    ...features.map(({ name }, index) => [name, rounded(slopes[index], 6)]),
  ]);
});
