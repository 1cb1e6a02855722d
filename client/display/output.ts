/** Brings what tasks print and display to the terminal, or to the cell that submitted them. */
import process from "node:process";
import { runtime } from "../../scope/runtime.ts";
import type { Display, Renderings } from "../../wire/display.ts";
import type { TaskOutput } from "../platform.ts";
import type { Session } from "../session.ts";
import { lateOutputOf } from "./cells.ts";
import { addOutput, broadcast, kernel, noteMessage } from "./kernel.ts";
import type { LateOutput } from "./late_output.ts";
import { eraseLiveLines } from "./live_lines.ts";
import { forTerminal, label } from "./text.ts";

const REMEMBERED_RESTARTS = 10_000;

/** The latest attempt that has been announced, by key. */
const restarts = new Map<string, number>();

/** Only a kernel needs it. It loads while the first threads start, and output waits for it. */
let clean: ((data: Renderings) => Renderings) | undefined;
let loading = kernel && import("./untrusted.ts").then(({ cleanRenderings }) => {
  clean = cleanRenderings;
  loading = undefined;
});

function write(stream: "stdout" | "stderr", given: string, late: LateOutput | undefined): void {
  if (late) return late.add({ stream, text: given });
  eraseLiveLines();
  const text = process[stream].isTTY ? forTerminal(given) : given;
  // Through the console, so that output keeps its place among the caller's own and reaches a notebook.
  if (text.endsWith("\n")) console[stream === "stderr" ? "error" : "log"]("%s", text.slice(0, -1));
  else if (kernel) broadcast("stream", { name: stream, text });
  else process[stream].write(text);
  if (kernel) noteMessage();
}

function display(json: string, late: LateOutput | undefined): void {
  const { data: given, isNative }: Display = JSON.parse(json);
  const plain = given?.["text/plain"];
  const text = forTerminal(typeof plain === "string" ? plain : "");
  if (!clean) return write("stdout", `${text}\n`, undefined);
  const renderings = { ...given, "text/plain": text };
  const data = isNative ? renderings : clean(renderings);
  if (late) late.add({ data });
  else addOutput(data);
}

export function printOutput(session: Session, output: TaskOutput): void {
  if (loading) return void loading.then(() => printOutput(session, output));
  const { hold, key, attempt, stream, text } = output;
  const late = kernel && lateOutputOf(session, hold);
  if (runtime.isNotebook && attempt > (restarts.get(key) ?? 1)) {
    if (restarts.size >= REMEMBERED_RESTARTS) restarts.clear();
    restarts.set(key, attempt);
    const name = session.holds.get(hold)?.origin.name ?? key;
    write("stderr", `afar: '${label(name)}' restarted (attempt ${attempt})\n`, late);
  }
  if (stream === "display") display(text, late);
  else write(stream, text, late);
}
