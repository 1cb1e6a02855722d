import { parentPort } from "node:worker_threads";
import { type Executor, ThreadLoop } from "./thread_loop.ts";
import type { ThreadSetup } from "./thread_messages.ts";

/** Makes this thread one of a worker's. Its first message is its setup, with the port that carries all the rest. */
export function serveThread(
  createExecutor: (setup: ThreadSetup) => Executor,
  onStart?: (loop: ThreadLoop) => void,
): void {
  parentPort!.on("message", (setup: ThreadSetup) => {
    const loop = new ThreadLoop(setup, createExecutor(setup));
    onStart?.(loop);
  });
  // Messages that are sent while a thread's modules load can be lost.
  parentPort!.postMessage("ready");
}
