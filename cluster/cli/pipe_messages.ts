/**
 * Messages between a supervisor and its child, as lines on the child's standard input and output. An IPC channel will
 * not do: with threads in a Deno child, its closing may go unnoticed.
 */
import type { Readable, Writable } from "node:stream";

/** Sets messages apart from whatever native code prints. */
const MARK = "\0afar ";

export function sendMessage(pipe: Writable, message: object): void {
  pipe.write(`${MARK}${JSON.stringify(message)}\n`, () => {});
}

/** Lines that are no messages go to `onOther`. */
export function readMessages<T>(
  pipe: Readable,
  onMessage: (message: T) => void,
  onOther?: (text: string) => void,
): void {
  let unread = "";
  pipe.setEncoding("utf8").on("data", (text: string) => {
    const lines = (unread + text).split("\n");
    unread = lines.pop()!;
    for (const line of lines) {
      const at = line.lastIndexOf(MARK);
      if (at !== 0) onOther?.(at < 0 ? `${line}\n` : line.slice(0, at));
      if (at >= 0) onMessage(JSON.parse(line.slice(at + MARK.length)));
    }
  });
}
