import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ClusterError } from "../../wire/errors.ts";
import { packageRoot } from "../../wire/package_root.ts";
import { readFrames, writeFrame } from "./frames.ts";
import type { BridgeCalls, BridgeNews, BridgeOrder } from "./messages.ts";

const MODULES = ["bridge", "executor", "frames", "loans", "plugin", "process", "workers"].map((name) =>
  `afar_${name}.py`
);
const CLOSE_MS = 5_000;
const KEPT_LOG_CHARACTERS = 2_000;

type Frame =
  | BridgeNews
  | { type: "ready"; version: string }
  | { type: "fatal"; message: string }
  | { type: "reply"; request: number; data?: unknown; error?: string };

interface Answer<Data> {
  data: Data;
  parts: Uint8Array[];
}

/** The bridge's main module. Python needs files, so a package that was loaded by URL has them copied to `folder`. */
async function scriptIn(folder: string): Promise<string> {
  const base = new URL("cluster/dask/python/", packageRoot);
  if (base.protocol === "file:") return fileURLToPath(new URL(MODULES[0], base));
  await Promise.all(MODULES.map(async (name) => {
    const response = await fetch(new URL(name, base));
    if (!response.ok) throw new ClusterError(`Cannot fetch ${response.url}: status ${response.status}.`);
    await writeFile(join(folder, name), await response.text());
  }));
  return join(folder, MODULES[0]);
}

/** The Python process that is the server's Dask client. */
export class Bridge {
  readonly #hear: (news: BridgeNews, parts: Uint8Array[]) => void;
  readonly #calls = new Map<number, PromiseWithResolvers<Answer<unknown>>>();
  readonly #ready = Promise.withResolvers<string>();
  readonly #failure = Promise.withResolvers<ClusterError>();
  #python: ChildProcess | undefined;
  #exited: Promise<unknown> | undefined;
  #socket: Socket | undefined;
  #nextRequest = 1;
  #ending: ClusterError | undefined;

  constructor(hear: (news: BridgeNews, parts: Uint8Array[]) => void) {
    this.#hear = hear;
  }

  /** Resolves, with the reason, if it stops before it is closed. */
  get failure(): Promise<ClusterError> {
    return this.#failure.promise;
  }

  /** Gives Dask's version, once each worker that is present has an executor or has said why not. */
  async start(python: string, settings: object): Promise<string> {
    const folder = await mkdtemp(join(tmpdir(), "afar-dask-"));
    const listener = createServer((socket) => {
      this.#socket = socket.on("error", () => {});
      readFrames<Frame>(socket, (frame, parts) => this.#take(frame, parts));
      writeFrame(socket, settings);
    });
    try {
      const path = join(folder, "socket");
      await once(listener.listen(path), "listening");
      this.#spawn(python, [await scriptIn(folder), path]);
      return await this.#ready.promise;
    } finally {
      listener.close();
      await rm(folder, { recursive: true, force: true });
    }
  }

  send(order: BridgeOrder, parts?: Uint8Array[]): void {
    writeFrame(this.#socket!, order, parts);
  }

  /** Rejects with a `ClusterError` if Dask refuses. */
  call<Name extends keyof BridgeCalls>(
    type: Name,
    args: Parameters<BridgeCalls[Name]>,
    parts?: Uint8Array[],
  ): Promise<Answer<ReturnType<BridgeCalls[Name]>>> {
    if (this.#ending) return Promise.reject(this.#ending);
    const answer = Promise.withResolvers<Answer<unknown>>();
    this.#calls.set(this.#nextRequest, answer);
    writeFrame(this.#socket!, { type, request: this.#nextRequest++, arguments: args }, parts);
    return answer.promise as Promise<Answer<ReturnType<BridgeCalls[Name]>>>;
  }

  /** The bridge takes its plugin off the workers, which ends their executors. */
  async close(): Promise<void> {
    this.#end(new ClusterError("The server is closing."));
    this.#socket?.end();
    const timer = setTimeout(() => this.#python?.kill("SIGKILL"), CLOSE_MS);
    await this.#exited;
    clearTimeout(timer);
    this.#socket?.destroy();
  }

  #spawn(python: string, args: string[]): void {
    // Dask logs as errors much that the bridge recovers from, so its log is shown only if it dies.
    let log = "";
    const child = this.#python = spawn(python, ["-B", ...args], { stdio: ["ignore", "ignore", "pipe"] });
    child.stderr!.setEncoding("utf8").on("data", (text) => log = (log + text).slice(-KEPT_LOG_CHARACTERS));
    this.#exited = once(child, "close").then(
      async ([code, signal]) => {
        // Its last words may still be on their way.
        if (this.#socket && !this.#socket.destroyed) await once(this.#socket, "close").catch(() => {});
        this.#fail(
          `The bridge to Dask, run by '${python}', ended with ${signal ?? `code ${code}`}. ` +
            `It needs Python 3.8 or later with 'distributed', which --python names.\n${log}`.trim(),
        );
      },
      ({ code, message }) =>
        this.#fail(
          `Cannot use Dask, as Python could not be started with '${python}' (${code ?? message}). ` +
            "Install Python 3 with 'distributed', or give --python the interpreter that your Dask cluster uses.",
        ),
    );
  }

  #take(frame: Frame, parts: Uint8Array[]): void {
    if (this.#ending) return;
    if (frame.type === "ready") return this.#ready.resolve(frame.version);
    if (frame.type === "fatal") return this.#fail(frame.message);
    if (frame.type !== "reply") return this.#hear(frame, parts);
    const answer = this.#calls.get(frame.request)!;
    this.#calls.delete(frame.request);
    if (frame.error === undefined) answer.resolve({ data: frame.data, parts });
    else answer.reject(new ClusterError(`Dask could not do what was asked (${frame.error}).`));
  }

  #fail(message: string): void {
    if (this.#ending) return;
    const error = new ClusterError(message);
    this.#ready.reject(error);
    this.#failure.resolve(error);
    this.#end(error);
  }

  #end(error: ClusterError): void {
    this.#ending ??= error;
    for (const { reject } of this.#calls.values()) reject(error);
    this.#calls.clear();
  }
}
