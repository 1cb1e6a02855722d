/** `deno task bench [deno|bun] [cases]`: runs afar beside its peers, and prints a Markdown table for each runtime. */
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { cpus } from "node:os";
import { join } from "node:path";
import process from "node:process";
import type { Row } from "./measure.ts";
import { root } from "./processes.ts";

const hasBun = spawnSync("bun", ["--version"]).status === 0;
const bun = hasBun ? ["bun"] : ["npx", "-y", "bun@1.5.0"];
const runtimes: Record<string, string[]> = {
  // The peers are CommonJS, in a node_modules that Deno does not manage.
  deno: [process.execPath, "run", "-A", "--unstable-detect-cjs"],
  bun: [...bun, "--preload", "./scope/register.ts"],
};
const cases = readdirSync(join(root, "bench/cases")).map((file) => file.replace(/\.ts$/, "")).sort();

const wanted = process.argv.slice(2);
const unknown = wanted.find((name) => !cases.includes(name) && !Object.hasOwn(runtimes, name));
if (unknown) throw new Error(`There is no case '${unknown}'. Choose from: deno, bun, ${cases.join(", ")}`);
const chosen = (names: string[]) =>
  names.some((name) => wanted.includes(name)) ? names.filter((name) => wanted.includes(name)) : names;

const peers = join(root, "bench/peers");
if (!existsSync(join(peers, "node_modules"))) {
  spawnSync("npm", ["install", "--no-package-lock", "--ignore-scripts"], { cwd: peers, stdio: ["ignore", 2, 2] });
}

function line({ work, figures, ratio, target }: Row): string {
  const all = Object.entries(figures).map(([name, figure]) => name === "afar" ? `**${figure}**` : `${name} ${figure}`);
  const isMet = target && ratio !== undefined &&
    ("atLeast" in target ? ratio >= target.atLeast : ratio <= target.atMost);
  const bound = target && ("atLeast" in target ? `≥ ${target.atLeast}` : `≤ ${target.atMost}`);
  const verdict = bound && ratio !== undefined ? `${bound}, ${isMet ? "met" : "missed"}` : "";
  return `| ${work} | ${all.join("; ")} | ${ratio === undefined ? "" : Number(ratio.toPrecision(3))} | ${verdict} |`;
}

console.log(`${cpus().length} cores of ${cpus()[0].model}`);
for (const runtime of chosen(Object.keys(runtimes))) {
  const [command, ...flags] = runtimes[runtime];
  console.log(`\n${runtime}\n\n| work | figures | ratio | target |\n| --- | --- | --- | --- |`);
  for (const name of chosen(cases)) {
    const { status, stdout } = spawnSync(command, [...flags, "bench/run_case.ts", name], {
      cwd: root,
      encoding: "utf8",
      stdio: ["ignore", "pipe", 2],
    });
    if (status === 0) { for (const row of JSON.parse(stdout)) console.log(line(row)); }
    else console.log(`| ${name} | failed | | |`), process.exitCode = 1;
  }
}
