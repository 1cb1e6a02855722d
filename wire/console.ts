import { Console } from "node:console";
import { Writable } from "node:stream";

/** A console whose text goes to `print`, formatted as the runtime would. */
export function consoleFor(print: (stream: "stdout" | "stderr", text: string) => void): Console {
  const to = (stream: "stdout" | "stderr") =>
    Object.assign(new Writable(), { write: (text: string) => (print(stream, text), true) });
  return new Console({ stdout: to("stdout"), stderr: to("stderr"), colorMode: false, ignoreErrors: false });
}
