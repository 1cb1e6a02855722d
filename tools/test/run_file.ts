/** Runs one test file in a process group of its own, so that nothing it starts outlives it. */
import { spawn } from "node:child_process";
import { closeSync, existsSync, openSync, readFileSync } from "node:fs";
import process from "node:process";
import { readReport, type TestCase } from "./junit.ts";
import type { Runtime } from "./runtimes.ts";

export interface Job {
  file: string;
  runtime: Runtime;
  engine?: string;
}

export interface JobResult {
  cases: TestCase[];
  output: string;
}

const groups = new Set<number>();

function endGroup(id: number): void {
  groups.delete(id);
  try {
    process.kill(-id, "SIGKILL");
  } catch {
    // Every process in it has ended already.
  }
}

process.on("exit", () => groups.forEach(endGroup));

/** `scratch` is a path, without an extension, for the report and the output. */
export async function runFile({ file, runtime, engine }: Job, scratch: string, limitMs: number): Promise<JobResult> {
  const [report, log] = [`${scratch}.xml`, `${scratch}.log`];
  const descriptor = openSync(log, "a");
  const child = spawn(runtime.executable, runtime.argumentsFor(file, report), {
    env: { ...process.env, NO_COLOR: "1", AFAR_TEST_ENGINE: engine ?? "embedded", ...runtime.env },
    stdio: ["ignore", descriptor, descriptor],
    detached: true,
  });
  const group = child.pid!;
  groups.add(group);
  let isLate = false;
  const timer = setTimeout(() => {
    isLate = true;
    endGroup(group);
  }, limitMs);
  const ending = await new Promise((resolve) => child.on("exit", (code, signal) => resolve(code ?? signal)));
  clearTimeout(timer);
  endGroup(group);
  closeSync(descriptor);

  const cases = existsSync(report) && !isLate ? readReport(readFileSync(report, "utf8")) : [];
  const fail = (name: string) => cases.push({ name, outcome: "failed" });
  if (isLate) fail(`the file did not end within ${limitMs / 1000} s`);
  else if (ending !== 0 && !cases.some(({ outcome }) => outcome === "failed")) fail(`the file ended with ${ending}`);
  else if (cases.length === 0) fail("the file reported no tests");
  return { cases, output: readFileSync(log, "utf8") };
}
