/** Talks with a script through its stdin and its output, over pipes or in a terminal. */
import { spawn } from "node:child_process";
import process from "node:process";
import { isBun, root } from "./harness.ts";
import { python } from "./needs.ts";

const TIMEOUT_MS = 60_000;

/** `script` is a file of this repository, and its arguments. */
export function converse(script: string[], { inTerminal = false, env = {} } = {}) {
  const flags = isBun ? ["--preload", "./scope/register.ts"] : ["run", "-A"];
  const command = [process.execPath, ...flags, ...script];
  const [executable, ...args] = inTerminal ? [python, "tests/fixtures/in_terminal.py", ...command] : command;
  const child = spawn(executable, args, {
    cwd: root,
    env: { ...process.env, NO_COLOR: "1", TERM: "xterm", ...env },
    timeout: TIMEOUT_MS,
  });
  const output = { stdout: "", stderr: "" };
  let readUpTo = 0;
  let isOver = false;
  let wake = () => {};
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
      wake();
    });
  }
  const ended = new Promise<typeof output & { code: number | null }>((resolve) =>
    child.on("close", (code) => {
      isOver = true;
      wake();
      resolve({ ...output, code });
    })
  );
  return {
    ended,
    type: (text: string) => void child.stdin.write(text),
    endInput: () => void child.stdin.end(),
    /** Waits for a text on stdout, after the last one that was waited for. Gives all of stdout so far. */
    async sees(text: string): Promise<string> {
      while (!output.stdout.includes(text, readUpTo)) {
        if (isOver) throw new Error(`Never saw ${JSON.stringify(text)} in ${JSON.stringify(output)}`);
        await new Promise<void>((resolve) => wake = resolve);
      }
      readUpTo = output.stdout.indexOf(text, readUpTo) + text.length;
      return output.stdout;
    },
    [Symbol.dispose]: () => void child.kill(),
  };
}
