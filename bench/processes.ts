import { type ChildProcess, spawn } from "node:child_process";
import process from "node:process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

export const root: string = fileURLToPath(new URL("..", import.meta.url));
export const TOKEN = crypto.randomUUID();

/** Runs a file of this repository on this runtime. */
export function launch(file: string, ...args: string[]): ChildProcess {
  const flags = "Bun" in globalThis ? [] : ["run", "-A", "--unstable-detect-cjs"];
  const env = { ...process.env, NO_COLOR: "1", AFAR_TOKEN: TOKEN };
  return spawn(process.execPath, [...flags, file, ...args], { cwd: root, env, stdio: ["pipe", "pipe", "ignore"] });
}

/** Gives a function that reads a process's next line. */
export function linesOf(child: ChildProcess): () => Promise<string> {
  const lines = createInterface({ input: child.stdout! })[Symbol.asyncIterator]();
  return async () => {
    const { value, done } = await lines.next();
    if (done) throw new Error(`${child.spawnargs.join(" ")} has ended.`);
    return value;
  };
}

/** A served cluster on loopback, with two workers of one thread in processes of their own. */
export async function servedCluster(): Promise<{ url: string } & Disposable> {
  const server = launch("cli.ts", "serve", "--port=0", "--threads=0");
  const [url] = (await linesOf(server)()).match(/http\S+/)!;
  const workers = ["a", "b"].map((name) => launch("cli.ts", "join", url, `--name=${name}`, "--threads=1"));
  return { url, [Symbol.dispose]: () => [...workers, server].forEach((child) => child.kill("SIGKILL")) };
}
