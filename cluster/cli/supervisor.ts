/** Only the end of its process stops some native code. So a worker that allows it runs in a child, which is replaced. */
import { type ChildProcess, spawn } from "node:child_process";
import process from "node:process";
import { ClusterError, errorOf, type Fault } from "../../wire/errors.ts";
import { isPermitted } from "../../wire/permissions.ts";
import type { JoinedWorker, JoinOptions } from "../joined/join.ts";
import { newWorkerName } from "../joined/worker_name.ts";
import { SUPERVISED } from "./command.ts";
import { readMessages, sendMessage } from "./pipe_messages.ts";

export type ToChild = { type: "join"; url: string; options: JoinOptions } | { type: "retire" | "close" };

export type FromChild =
  | { type: "joined" }
  | { type: "log"; line: string }
  | { type: "not-retired" | "failed"; fault: Fault }
  | { type: "ended"; why: Awaited<JoinedWorker["ended"]> };

/** How long a replacement that could not join waits before the next is started. */
const RETRY_MS = 1_000;

/** The arguments that make this runtime run this program again. */
function ownProgram(): string[] {
  if ("Bun" in globalThis) {
    return /^(\/\$bunfs|B:.~BUN)/.test(process.argv[1]) ? [] : [...process.execArgv, process.argv[1]];
  }
  return Deno.build.standalone ? [] : ["run", "-A", Deno.mainModule];
}

class Supervisor implements JoinedWorker {
  readonly joining = Promise.withResolvers<void>();
  #ending = Promise.withResolvers<Awaited<JoinedWorker["ended"]>>();
  readonly ended = this.#ending.promise;
  #child: ChildProcess | undefined;
  #isIn = false;
  #hasJoined = false;
  #isLeaving = false;
  #refuseRetiring: (error: Error) => void = () => {};

  constructor(readonly name: string, readonly url: string, readonly options: JoinOptions) {
    this.#start();
  }

  retire(): Promise<void> {
    if (!this.#isIn) return this.close();
    this.#isLeaving = true;
    this.#tell({ type: "retire" });
    return new Promise((resolve, reject) => {
      this.#refuseRetiring = reject;
      this.ended.then(() => resolve(), reject);
    });
  }

  async close(): Promise<void> {
    this.#isLeaving = true;
    if (this.#isIn) this.#tell({ type: "close" });
    else if (!this.#child?.kill("SIGKILL")) this.#ending.resolve("closed");
    await this.ended.catch(() => {});
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #tell(message: ToChild): void {
    if (this.#child) sendMessage(this.#child.stdin!, message);
  }

  #start(): void {
    if (this.#isLeaving) return;
    const { log, ...options } = this.options;
    const child = this.#child = spawn(process.execPath, [...ownProgram(), SUPERVISED], {
      stdio: ["pipe", "pipe", "inherit"],
    });
    let last: FromChild | undefined;
    child.on("error", (error) => this.joining.reject(error));
    child.stdin!.on("error", () => {});
    this.#tell({ type: "join", url: this.url, options: { ...options, name: this.name } });
    readMessages(child.stdout!, (message: FromChild) => {
      if (message.type === "log") log?.(message.line);
      else if (message.type === "not-retired") this.#refuseRetiring(errorOf(message.fault));
      else if (message.type === "joined") this.#isIn = this.#hasJoined = true, this.joining.resolve();
      else last = message, child.kill("SIGKILL");
    }, (text) => process.stdout.write(text));
    child.on("exit", (code, signal) => this.#onExit(last, signal ?? `code ${code}`));
  }

  #onExit(last: FromChild | undefined, exit: string): void {
    const wasIn = this.#isIn;
    const error = last?.type === "failed"
      ? errorOf(last.fault)
      : new ClusterError(`The worker's process ended with ${exit}.`);
    this.#isIn = false;
    this.#child = undefined;
    if (!this.#hasJoined) return this.joining.reject(error);
    if (last?.type === "ended" && last.why !== "stuck") return this.#ending.resolve(last.why);
    if (this.#isLeaving) return this.#ending.resolve("closed");
    if (last?.type === "failed" && wasIn) return this.#ending.reject(error);
    this.options.log?.(`${last?.type === "ended" ? "The worker has drained." : error.message} Starting it again.`);
    setTimeout(() => this.#start(), wasIn ? 0 : RETRY_MS);
  }
}

/** The same as `join`, but a worker that runs native code is restarted when that code will not stop, or crashes it. */
export async function startWorker(url: string, options: JoinOptions): Promise<JoinedWorker> {
  if (!options.allow?.native || !isPermitted({ name: "run" })) {
    return await (await import("../joined/join.ts")).join(url, options);
  }
  const supervisor = new Supervisor(options.name ?? newWorkerName(), url, options);
  await supervisor.joining.promise;
  return supervisor;
}
