/** The child of a supervisor. It does as it is told, and does not outlive it. */
import process from "node:process";
import { faultOf } from "../../wire/errors.ts";
import { join, type JoinedWorker } from "../joined/join.ts";
import { onStopSignal } from "./command.ts";
import { readMessages, sendMessage } from "./pipe_messages.ts";
import type { FromChild, ToChild } from "./supervisor.ts";

export async function run(): Promise<number> {
  const tell = (message: FromChild) => sendMessage(process.stdout, message);
  let worker: JoinedWorker | undefined;
  // A terminal and systemd signal both processes, and it is the supervisor that counts the signals.
  onStopSignal(() => {});
  process.stdout.on("error", () => {});
  readMessages(process.stdin, async (message: ToChild) => {
    if (message.type === "close") return await worker?.close();
    if (message.type !== "join") {
      return await worker?.retire().catch((error) => tell({ type: "not-retired", fault: faultOf(error) }));
    }
    try {
      worker = await join(message.url, { ...message.options, log: (line) => tell({ type: "log", line }) });
      tell({ type: "joined" });
      tell({ type: "ended", why: await worker.ended });
    } catch (error) {
      tell({ type: "failed", fault: faultOf(error) });
    }
  });
  await new Promise((resolve) => process.stdin.on("end", resolve));
  await worker?.close();
  return 1;
}
