import { Buffer } from "node:buffer";
import { EventEmitter } from "node:events";
import process from "node:process";
import type { MessagePort } from "node:worker_threads";
import type { ThreadHandle } from "../worker/thread.ts";

interface WebWorker extends EventTarget, Pick<ThreadHandle, "postMessage" | "unref" | "terminate"> {}

/** Taken now, as a user's test may put a browser's stand-in there. */
const { Worker } = globalThis as unknown as { Worker: new (url: string, options: { env: object }) => WebWorker };

/** Defines `builtIn`, whose `node:worker_threads` has only the `parentPort` that afar's own code uses. */
const PRELUDE = `
const listener = (options) => (type, take) => addEventListener(type, ({ data }) => take(data), options);
const parentPort = { on: listener(), once: listener({ once: true }), postMessage: (message) => postMessage(message) };
const builtIn = (name) => name === "node:worker_threads" ? { parentPort } : process.getBuiltinModule(name);`;

/**
 * Runs a script on Bun's own `Worker`. That of `node:worker_threads` first loads streams on both sides, and so takes more
 * than twice as long to start. Deno's own cannot be told to let the process end.
 */
export class BunThread extends EventEmitter implements ThreadHandle {
  readonly #worker: WebWorker;

  constructor(script: string) {
    super();
    const url = `data:text/javascript;base64,${Buffer.from(PRELUDE + script).toString("base64")}`;
    // Otherwise it gets the variables that the process began with.
    const worker = this.#worker = new Worker(url, { env: process.env });
    worker.addEventListener("message", (event) => this.emit("message", (event as MessageEvent).data));
    worker.addEventListener("error", (event) => {
      const { error, message } = event as Event & { error?: Error; message: string };
      this.emit("error", error ?? new Error(message));
    });
    worker.addEventListener("close", () => this.emit("exit"));
  }

  postMessage(message: unknown, transfer: MessagePort[] = []): void {
    this.#worker.postMessage(message, transfer);
  }

  unref(): void {
    this.#worker.unref();
  }

  terminate(): void {
    this.#worker.terminate();
  }
}
