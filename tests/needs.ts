/** Tests that cannot run everywhere. Neither runtime reports why a test was skipped, so the reason joins its name. */
import { spawnSync } from "node:child_process";
import process from "node:process";
import { test as nodeTest } from "node:test";

/** The Python that has Dask and Jupyter: Debian's, unless `AFAR_TEST_PYTHON` names another. */
export const python: string = process.env.AFAR_TEST_PYTHON ?? "/usr/bin/python3";

/** The Chromium to drive: the one on `PATH`, unless `AFAR_TEST_CHROMIUM` names another. */
export const chromium: string = process.env.AFAR_TEST_CHROMIUM ?? "chromium";

const TIMEOUT_MS = 120_000;

const succeeds = (command: string, ...args: string[]) => spawnSync(command, args, { stdio: "ignore" }).status === 0;
const hasModule = (name: string) =>
  succeeds(python, "-c", `import importlib.util, sys; sys.exit(not importlib.util.find_spec("${name}"))`);

const tools = {
  python: { debianPackage: "python3", isPresent: () => hasModule("pty") },
  dask: { debianPackage: "python3-distributed", isPresent: () => hasModule("distributed") },
  jupyter: { debianPackage: "python3-nbclient", isPresent: () => hasModule("nbclient") },
  openssl: { debianPackage: "openssl", isPresent: () => succeeds("openssl", "version") },
  chromium: { debianPackage: "chromium", isPresent: () => succeeds(chromium, "--version") },
};

export type Tool = keyof typeof tools;

/** What to install, if any of these tools is missing. */
function lacking(...wanted: Tool[]): string | undefined {
  const packages = wanted.filter((tool) => !tools[tool].isPresent()).map((tool) => tools[tool].debianPackage);
  return packages.length > 0 ? `needs Debian's ${packages.join(" and ")}` : undefined;
}

/** Declares a test as skipped, in a way that lets `deno task test` list the reason. */
export function skip(name: string, reason: string): void {
  nodeTest(`${name} (skipped: ${reason})`, { skip: reason }, () => {});
}

/**
 * A `test` function for tests that need these tools: `const test = needs("chromium")`. Where one is missing the tests
 * are skipped, or fail if `AFAR_TEST_REQUIRE_ALL` is 1.
 */
export function needs(...wanted: Tool[]): (name: string, body: () => unknown) => void {
  const reason = lacking(...wanted);
  return (name, body) => {
    if (reason && process.env.AFAR_TEST_REQUIRE_ALL !== "1") return skip(name, reason);
    nodeTest(name, { timeout: TIMEOUT_MS }, async () => {
      if (reason) throw new Error(`This test ${reason}, and AFAR_TEST_REQUIRE_ALL forbids skipping it.`);
      await body();
    });
  };
}
