import type { Console } from "node:console";
import process from "node:process";

/** A console whose text goes to `print`, formatted as the runtime would. */
export function consoleFor(print: (stream: "stdout" | "stderr", text: string) => void): Console {
  // Loaded here, since most threads never print.
  const { Console } = process.getBuiltinModule("node:console");
  const { Writable } = process.getBuiltinModule("node:stream");
  const to = (stream: "stdout" | "stderr") =>
    Object.assign(new Writable(), { write: (text: string) => (print(stream, text), true) });
  return new Console({ stdout: to("stdout"), stderr: to("stderr"), colorMode: false, ignoreErrors: false });
}
