/** Real `afar` processes on loopback. */
import { type ChildProcess, spawn } from "node:child_process";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import type { ClusterStatus } from "../../wire/status.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));

export const TOKEN = "test-token";
/** The executable of the runtime that is not running these tests, if it is given. */
export const otherRuntime: string | undefined = process.env.AFAR_TEST_OTHER_RUNTIME || undefined;

export interface ProcessOptions {
  env?: Record<string, string>;
  /** Whether the other runtime runs it. */
  isOther?: boolean;
  /** A file to run in place of the command. */
  file?: string;
}

const running = new Set<ChildProcess>();
process.on("exit", () => running.forEach((child) => send(child, "SIGKILL")));

/** Deno's `child.kill` sends only a child's first signal. */
function send({ pid, exitCode, signalCode }: ChildProcess, signal: NodeJS.Signals): void {
  if (exitCode === null && signalCode === null) process.kill(pid!, signal);
}

export class AfarProcess implements AsyncDisposable {
  stdout = "";
  stderr = "";
  /** Its exit code; null if a signal ended it. */
  readonly exited: Promise<number | null>;
  readonly child: ChildProcess;
  #watchers = new Set<() => void>();

  constructor(args: string[], { env, isOther = false, file = join(root, "cli.ts") }: ProcessOptions = {}) {
    const runtime = "Bun" in globalThis !== isOther
      ? ["--preload", join(root, "scope/register.ts")]
      : ["run", "-A", "--config", join(root, "deno.json")];
    const isCommand = file.endsWith("cli.ts") && runtime[0] === "--preload";
    const child = this.child = spawn(isOther ? otherRuntime! : process.execPath, [
      ...isCommand ? [] : runtime,
      file,
      ...args,
    ], {
      cwd: root,
      env: { ...process.env, NO_COLOR: "1", AFAR_URL: "", AFAR_TOKEN: TOKEN, AFAR_JOIN_TOKEN: "", ...env },
      stdio: ["ignore", "pipe", "pipe"],
    });
    running.add(child);
    for (const stream of ["stdout", "stderr"] as const) {
      child[stream]!.setEncoding("utf8").on("data", (text) => {
        this[stream] += text;
        for (const watcher of this.#watchers) watcher();
      });
    }
    this.exited = new Promise((resolve) => child.on("close", (code) => (running.delete(child), resolve(code))));
  }

  /** Waits until it has printed something. */
  prints(pattern: RegExp): Promise<string> {
    return new Promise((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(this.stdout) ?? pattern.exec(this.stderr);
        if (match) this.#watchers.delete(look), resolve(match[1] ?? match[0]);
      };
      this.#watchers.add(look);
      look();
      this.exited.then((code) => reject(new Error(`It exited with ${code} and no ${pattern}:\n${this.stderr}`)));
    });
  }

  signal(signal: NodeJS.Signals): void {
    send(this.child, signal);
  }

  async kill(): Promise<void> {
    this.signal("SIGKILL");
    await this.exited;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.kill();
  }
}

/** Runs the command to its end. */
export async function runCommand(args: string[], options?: ProcessOptions) {
  const command = new AfarProcess(args, options);
  return { code: await command.exited, stdout: command.stdout, stderr: command.stderr };
}

/** Starts `afar serve` with no worker and no grace period, unless the flags say otherwise. */
export async function startServer(flags: string[] = [], options?: ProcessOptions) {
  const server = new AfarProcess(["serve", "--port=0", "--threads=0", "--grace=0", ...flags], options);
  const url = await server.prints(/^(https?:\S+)\n/);
  return Object.assign(server, { url, port: Number(new URL(url).port) });
}

export async function startWorker(url: string, name: string, flags: string[] = [], options?: ProcessOptions) {
  const worker = new AfarProcess(["join", url, `--name=${name}`, "--threads=1", ...flags], options);
  await worker.prints(/Joined as/);
  return worker;
}

export async function statusOf(url: string): Promise<ClusterStatus & { held: string[] }> {
  const response = await fetch(`${url}/api/status?held`, { headers: { authorization: `Bearer ${TOKEN}` } });
  return await response.json();
}
