/**
 * The conformance suite's harness. A case runs on each isolation, against the engine that `AFAR_TEST_ENGINE` names, and
 * is a leak test too: once its client has left, the scheduler and the stores must be empty.
 */
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { after, test as nodeTest } from "node:test";
import { fileURLToPath } from "node:url";
import type { Afar, LocalClusterOptions } from "../mod.ts";
import { buildIfStale } from "../tools/build/outputs.ts";
import { needs, skip, type Tool } from "./needs.ts";

// Sandbox threads run a bundle, not their sources.
buildIfStale();

export const isBun = "Bun" in globalThis;
export const root = fileURLToPath(new URL("..", import.meta.url));
const engineName = process.env.AFAR_TEST_ENGINE ?? "embedded";

/** A cluster under test. */
export interface TestCluster {
  /** A new client. */
  connect(): Promise<Afar>;
  /** Ends a worker without warning. */
  kill(worker: string): Promise<void>;
  /** What the scheduler and the workers still hold. */
  leftovers(): Promise<string[]>;
  close(): Promise<void>;
}

/** What each module in `engines/` exports. */
export interface TestEngine {
  start(options: LocalClusterOptions): Promise<TestCluster>;
  /** The cases that cannot apply to it, with the reason for each. */
  skips?: Record<string, string>;
  /** What must be installed for it. */
  tools?: Tool[];
  /** For an engine whose tasks take milliseconds each: the most tasks in a `crowd`. */
  largestCrowd?: number;
}

const engine: TestEngine = await import(`./engines/${engineName}.ts`);

/** How many tasks a case that is about numbers runs. With `AFAR_TEST_FULL_SIZE`, every engine runs them all. */
export function crowd(wanted: number): number {
  return process.env.AFAR_TEST_FULL_SIZE ? wanted : Math.min(wanted, engine.largestCrowd ?? wanted);
}

export interface CaseOptions {
  /** A cluster of the case's own. Without it, the file's cases share one worker with two threads. */
  cluster?: LocalClusterOptions;
  only?: "sandbox" | "native";
}

export interface CaseContext {
  cluster: TestCluster;
  isolation: "sandbox" | "native";
}

const TIMEOUT_MS = Number(process.env.AFAR_TEST_TIMEOUT_MS ?? 120_000);
let shared: Promise<TestCluster> | undefined;

/** A test with time to spare on a slow machine. */
export function test(name: string, body: () => unknown): void {
  nodeTest(name, { timeout: TIMEOUT_MS }, async () => void await body());
}

/** Waits until something holds that no event announces. */
export async function eventually(check: () => unknown, timeoutMs = 20_000): Promise<void> {
  for (const deadline = Date.now() + timeoutMs;;) {
    try {
      return void await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
}

type Body = (afar: Afar, context: CaseContext) => unknown;

async function runCase(body: Body, options: CaseOptions, isolation: CaseContext["isolation"]): Promise<void> {
  const cluster = await (options.cluster ? engine.start(options.cluster) : shared ??= engine.start({ threads: 2 }));
  let isClean = false;
  try {
    const client = await cluster.connect();
    try {
      await body(isolation === "native" ? client.with({ isolation }) : client, { cluster, isolation });
    } finally {
      await client.close();
    }
    await eventually(async () => assert.deepEqual(await cluster.leftovers(), []), 5_000);
    isClean = true;
  } finally {
    if (!options.cluster && !isClean) shared = undefined;
    if (options.cluster || !isClean) await cluster.close();
  }
}

/** Declares the cases of one file, and closes the cluster that they share after the last. */
export function conformanceSuite(): (name: string, body: Body, options?: CaseOptions) => void {
  after(async () => {
    const cluster = shared;
    shared = undefined;
    await (await cluster)?.close();
  });
  const declare = engine.tools ? needs(...engine.tools) : test;
  return (name, body, options = {}) => {
    for (const isolation of options.only ? [options.only] : ["sandbox", "native"] as const) {
      const title = `${name} [${isolation}]`;
      if (engine.skips?.[name]) skip(title, engine.skips[name]);
      else declare(title, () => runCase(body, options, isolation));
    }
  };
}

/** What a promise or future rejects with. */
// deno-lint-ignore no-explicit-any -- anything can be thrown
export async function failure(awaitable: PromiseLike<unknown> | (() => unknown)): Promise<any> {
  try {
    await (typeof awaitable === "function" ? awaitable() : awaitable);
  } catch (error) {
    return error;
  }
  assert.fail("Expected a failure.");
}

/** A temporary folder that `using` removes. */
export function temporaryFolder(): { path: string } & Disposable {
  const path = realpathSync(mkdtempSync(join(tmpdir(), "afar-test-")));
  return { path, [Symbol.dispose]: () => rmSync(path, { recursive: true, force: true }) };
}

export interface ScriptOptions {
  /** In place of `-A` on Deno, and of the preload on Bun. */
  flags?: string[];
  /** On Deno, in place of this checkout's `deno.json`. */
  config?: string;
  args?: string[];
  env?: Record<string, string>;
}

/** Runs a file in a new process of this runtime. */
export function runFile(file: string, { flags, config, args = [], env }: ScriptOptions = {}) {
  const command = isBun
    ? [...flags ?? ["--preload", join(root, "scope/register.ts")]]
    : ["run", "--no-prompt", "--config", config ?? join(root, "deno.json"), ...flags ?? ["-A"]];
  const child = spawn(process.execPath, [...command, file, ...args], {
    cwd: root,
    env: { ...process.env, NO_COLOR: "1", ...env },
    stdio: ["ignore", "pipe", "pipe"],
    timeout: TIMEOUT_MS / 2,
  });
  const output = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => output.stdout += text);
  child.stderr.setEncoding("utf8").on("data", (text) => output.stderr += text);
  return new Promise<typeof output & { code: number | null }>((resolve) =>
    child.on("close", (code) => resolve({ ...output, code }))
  );
}

/** Runs a script as a user would. `@afar/core` in it stands for this checkout. */
export async function runScript(source: string, options: ScriptOptions = {}) {
  using folder = temporaryFolder();
  const file = join(folder.path, "script.ts");
  writeFileSync(file, source.replaceAll('"@afar/core"', JSON.stringify(join(root, "mod.ts"))));
  return await runFile(file, options);
}
