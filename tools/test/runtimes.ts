/** Finds Deno and Bun, and says how each runs one test file. */
import { spawnSync } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";

const BUN_PACKAGE = "bun@1.5.0";
/** Bun's default of five seconds is too short for a busy machine, and each file has a limit of its own. */
const BUN_TEST_TIMEOUT_MS = 120_000;

export interface Runtime {
  name: "deno" | "bun";
  executable: string;
  /** The arguments that run a file and write a JUnit report of it. */
  argumentsFor(file: string, report: string): string[];
  env: Record<string, string>;
}

/** The path of the runtime that the first working command starts, so that `npx` is paid for only once. */
function locate(name: string, commands: string[][]): string {
  for (const [command, ...args] of commands) {
    const { status, stdout } = spawnSync(command, [...args, "console.log(process.execPath)"], { encoding: "utf8" });
    if (status === 0) return stdout.trim();
  }
  throw new Error(`Cannot run the tests, as ${name} is not on PATH and npx could not fetch it. Install ${name}.`);
}

/** Both runtimes. `folder` receives links to them, since npm installs Bun under another name. */
export function findRuntimes(folder: string): Runtime[] {
  const deno = process.execPath;
  const bun = locate("Bun", [["bun", "-e"], ["npx", "-y", BUN_PACKAGE, "-e"]]);
  mkdirSync(folder);
  symlinkSync(deno, join(folder, "deno"));
  symlinkSync(bun, join(folder, "bun"));
  const PATH = folder + delimiter + process.env.PATH;
  return [{
    name: "deno",
    executable: deno,
    argumentsFor: (file, report) => ["test", "-A", "--no-check", `--junit-path=${report}`, file],
    env: { PATH, AFAR_TEST_OTHER_RUNTIME: bun },
  }, {
    name: "bun",
    executable: bun,
    argumentsFor: (file, report) => [
      ...["test", "--preload", "./scope/register.ts", `--timeout=${BUN_TEST_TIMEOUT_MS}`, "--only-failures"],
      ...["--reporter=junit", `--reporter-outfile=${report}`, `./${file}`],
    ],
    env: { PATH, AFAR_TEST_OTHER_RUNTIME: deno },
  }];
}
