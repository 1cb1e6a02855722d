/** Where the build writes, and whether it needs to. */
import { spawnSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

export const ROOT: string = fileURLToPath(new URL("../..", import.meta.url));
export const GENERATED: string = join(ROOT, "generated");
/** Its time is when the last build began. */
export const STAMP: string = join(ROOT, "node_modules", ".afar-built");

/** What the generated files are made of. */
const SOURCES = ["client", "cluster", "sandbox", "scope", "tools/build", "wire", "worker"];

const changedAt = (path: string) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** Builds, if a source has changed since the last build. Says whether it did. */
export function buildIfStale(): boolean {
  const builtAt = changedAt(STAMP);
  const isStale = SOURCES.map((name) => join(ROOT, name)).some((folder) =>
    readdirSync(folder, { recursive: true, encoding: "utf8" }).some((file) => changedAt(join(folder, file)) > builtAt)
  );
  if (!isStale) return false;
  const run = "Bun" in globalThis ? [] : ["run", "-A"];
  const { status } = spawnSync(process.execPath, [...run, "tools/build.ts"], { cwd: ROOT, stdio: "inherit" });
  if (status !== 0) throw new Error("Cannot test, as generated/ is out of date and `deno task build` fails.");
  return true;
}
