import { parentPort } from "node:worker_threads";
import { type Executor, ThreadLoop } from "./thread_loop.ts";
import type { ThreadOrder, ThreadSetup } from "./thread_messages.ts";

/** Makes this thread one of a worker's. Its first message is its setup. */
export function serveThread(
  createExecutor: (setup: ThreadSetup) => Executor,
  onStart?: (loop: ThreadLoop) => void,
): void {
  const port = parentPort!;
  let loop: ThreadLoop | undefined;
  port.on("message", (message: ThreadSetup | ThreadOrder) => {
    if (loop) return loop.receive(message as ThreadOrder);
    loop = new ThreadLoop(
      message as ThreadSetup,
      createExecutor(message as ThreadSetup),
      (report) => port.postMessage(report),
    );
    onStart?.(loop);
  });
  // Messages that are sent while a thread's modules load can be lost.
  port.postMessage("ready");
}
