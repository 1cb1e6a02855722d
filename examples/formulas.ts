/**
 * Evaluates formulas that strangers wrote. Each has a sandbox of its own, two seconds and 32 MB, and sees only
 * the variables that it is given.
 *
 *     deno run -A examples/formulas.ts                      # some honest formulas, and some hostile ones
 *     deno run -A examples/formulas.ts --set price=20 --set count=3 "price * count" "Math.sqrt(price)"
 */
import { parseArgs } from "node:util";
import { afar, MemoryLimitError, TaskTimeoutError } from "../mod.ts";
import { runCommand } from "./command.ts";

const MESSAGE_LENGTH = 200;
const SAMPLE = [
  ...["--set", "price=20", "--set", "count=3"],
  "price * count",
  "count > 2 ? price * 0.9 : price",
  "price *",
  "prize * count",
  "(() => { for (;;); })()",
  "new Float64Array(1e8).length",
  "process.env.HOME",
  "(Math.max = () => 0, 1)",
  "Math.max(price, count)",
];

// The limits are the same for every formula, and what one prints is dropped.
const guarded = afar.with({ timeout: "2s", memoryLimit: "32MB", onOutput() {} });

/** Runs in the sandbox. The formula arrives as data, so nothing outside the sandbox parses it or follows its imports. */
function evaluate(formula: string, variables: Map<string, number>): unknown {
  return new Function(...variables.keys(), `"use strict"; return (${formula}\n);`)(...variables.values());
}

/** What a formula returns or throws is as untrusted as the formula. */
async function outcomeOf(formula: string, variables: Map<string, number>): Promise<string> {
  try {
    const result = await guarded.submit(evaluate, formula, variables);
    return Number.isFinite(result) ? String(result) : "failed: it does not give a finite number";
  } catch (error) {
    if (error instanceof TaskTimeoutError) return "failed: it takes too long";
    if (error instanceof MemoryLimitError) return "failed: it needs too much memory";
    const message = error instanceof Error && typeof error.message === "string" ? error.message : "it throws";
    return `failed: ${message.slice(0, MESSAGE_LENGTH)}`;
  }
}

function variableOf(setting: string): [string, number] {
  const [, name, value] = /^\s*([\p{ID_Start}_]\p{ID_Continue}*)\s*=\s*(\S+)\s*$/u.exec(setting) ?? [];
  if (Number.isFinite(Number(value))) return [name, Number(value)];
  throw new Error(`Cannot set '${setting}'. Give a name and a number, as in --set price=19.5`);
}

await runCommand(async (args) => {
  const { values, positionals: formulas } = parseArgs({
    args: args.length > 0 ? args : SAMPLE,
    options: { set: { type: "string", multiple: true } },
    allowPositionals: true,
  });
  if (formulas.length === 0) throw new Error("Usage: formulas.ts [--set NAME=NUMBER]... FORMULAS...");
  const variables = new Map(values.set?.map(variableOf));

  const lines = formulas.map(async (formula) => `${formula} → ${await outcomeOf(formula, variables)}`);
  // Control characters would let a formula draw on the terminal.
  for (const line of lines) console.log((await line).replace(/\p{Cc}/gu, " "));
});
