/**
 * Runs every test file on Deno and on Bun, and the conformance suite once more for each further engine. To save time, those
 * further runs take turns between the runtimes, file by file, unless an engine or a runtime is named.
 *
 * Arguments are filters. `deno` or `bun` picks a runtime and an engine's name picks that engine; any other word picks
 * the files whose path contains it: `deno task test bun served values`.
 */
import { existsSync, mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import process from "node:process";
import { buildIfStale } from "./build/outputs.ts";
import { type Job, runFile } from "./test/run_file.ts";
import { findRuntimes, type Runtime } from "./test/runtimes.ts";

const LANES = 2;
const FILE_LIMIT_MS = Number(process.env.AFAR_TEST_FILE_LIMIT_MS ?? 240_000);
const DEFAULT_ENGINE = "embedded";

function plan(runtimes: Runtime[], filters: string[]): Job[] {
  const files = readdirSync("tests", { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".test.ts"))
    .map((name) => `tests/${name}`)
    // The longest first, as far as size tells, so that neither lane is left alone with one at the end.
    .sort((first, second) => statSync(second).size - statSync(first).size);
  const engines = existsSync("tests/engines") ? readdirSync("tests/engines").map((name) => basename(name, ".ts")) : [];
  const runtimeNames: string[] = runtimes.map(({ name }) => name);
  const words = filters.filter((word) => !runtimeNames.includes(word) && !engines.includes(word));
  const picks = (name: string, among: string[]) =>
    filters.includes(name) || !among.some((other) => filters.includes(other));

  const jobs = files.flatMap((file) =>
    (file.startsWith("tests/conformance/") ? engines : [undefined])
      .flatMap((engine) => runtimes.map((runtime) => ({ file, runtime, engine })))
  );
  const suite = files.filter((file) => file.startsWith("tests/conformance/")).sort();
  const further = engines.filter((engine) => engine !== DEFAULT_ENGINE);
  const isItsTurn = ({ file, runtime, engine = DEFAULT_ENGINE }: Job) =>
    engine === DEFAULT_ENGINE || words.length < filters.length ||
    runtimes[(suite.indexOf(file) + further.indexOf(engine)) % runtimes.length] === runtime;
  return jobs.filter(isItsTurn).filter(({ file, runtime, engine }) =>
    picks(runtime.name, runtimeNames) &&
    (picks(engine ?? DEFAULT_ENGINE, engines) || filters.some((word) => !engine && file.includes(`/${word}`))) &&
    (words.length === 0 || words.some((word) => file.includes(word)))
  );
}

const labelOf = ({ file, runtime, engine }: Job) => `${file} (${[runtime.name, engine].filter(Boolean).join(", ")})`;

const scratch = mkdtempSync(join(tmpdir(), "afar-tests-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));

const filters = process.argv.slice(2);
const jobs = plan(findRuntimes(join(scratch, "bin")), filters);
if (jobs.length === 0) {
  console.error(`No test file matches ${filters.join(" ")}.`);
  process.exit(2);
}

buildIfStale();

let passed = 0;
const failures: string[] = [];
const skips: { reason: string; name: string }[] = [];
const waiting = jobs.entries();

async function runLane(): Promise<void> {
  for (const [index, job] of waiting) {
    const start = performance.now();
    const { cases, output } = await runFile(job, join(scratch, String(index)), FILE_LIMIT_MS);
    const { passed: good = [], failed = [], skipped = [] } = Object.groupBy(cases, ({ outcome }) => outcome);
    passed += good.length;
    failures.push(...failed.map(({ name }) => `${labelOf(job)}: ${name}`));
    for (const test of skipped) {
      const [, name = test.name, reason = "no reason given"] = /^(.*) \(skipped: (.*)\)$/s.exec(test.name) ?? [];
      skips.push({ reason, name: `${labelOf(job)}: ${name}` });
    }
    const seconds = ((performance.now() - start) / 1000).toFixed(1);
    const tally = `${String(good.length).padStart(4)} ${seconds.padStart(6)} s`;
    console.log(`${failed.length > 0 ? "FAIL" : "ok  "} ${tally}  ${labelOf(job)}`);
    if (failed.length > 0) console.log(`\n${output.replace(/^.* \.\.\. ok \(.*\)\n/gm, "").trim()}\n`);
  }
}

await Promise.all(Array.from({ length: LANES }, runLane));

for (const [reason, group] of Map.groupBy(skips, (skip) => skip.reason)) {
  console.log(`\n${group.length} skipped: ${reason}`);
  for (const { name } of group) console.log(`  ${name}`);
}
if (failures.length > 0) console.log(`\nFailed:\n${failures.map((line) => `  ${line}`).join("\n")}`);
console.log(`\n${passed} passed, ${failures.length} failed`);
process.exit(failures.length > 0 ? 1 : 0);
