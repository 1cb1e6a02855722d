/** The process that the plugin keeps on each Dask worker. Its arguments are a protocol's number and a socket's path. */
import { connect } from "node:net";
import process from "node:process";
import { setTimeout as delay } from "node:timers/promises";
import { allocate } from "../../wire/allocate.ts";
import { PROTOCOL } from "../../wire/link_messages.ts";
import { decodeFrame } from "../net/frames.ts";
import { Executor } from "./executor.ts";
import { readFrames, writeFrame } from "./frames.ts";
import type { ExecutorOrder, PluginFrame } from "./messages.ts";

const CLEAR_UP_MS = 1_000;

const [protocol, path] = process.argv.slice(2);
if (Number(protocol) !== PROTOCOL) {
  console.error(`this afar speaks protocol ${PROTOCOL} and the server's speaks ${protocol}: use one version for both`);
  process.exit(1);
}

let executor: Executor;
const socket = connect(path);

function take(frame: PluginFrame, parts: Uint8Array[]): void {
  if (frame.type === "start") executor = new Executor(frame.offer, (head, parts) => writeFrame(socket, head, parts));
  else if (frame.type === "enter") executor.enter(frame.slot, frame.ticket, executor.loans.take(frame.inputs, parts));
  else if (frame.type === "drop") executor.loans.end(frame.numbers);
  else for (const order of parts.flatMap((batch) => decodeFrame(batch) as ExecutorOrder[])) executor.obey(order);
}

// Inputs are read straight into the memory that threads share.
readFrames(socket, take, ({ type }, size) => type === "enter" ? allocate(size) : new Uint8Array(size));

// A `close` follows each error.
socket.on("error", () => {}).on("close", async () => {
  await Promise.race([executor?.close(), delay(CLEAR_UP_MS)]);
  // An exit could wait for a native block that spins.
  process.kill(process.pid, "SIGKILL");
});
