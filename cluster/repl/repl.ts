/** The prompt of `afar repl`. */
import process from "node:process";
import { createInterface } from "node:readline";
import type { Afar } from "../../client/afar.ts";
import { counted, forTerminal } from "../../client/display/text.ts";
import { CancelledError } from "../../wire/errors.ts";
import { summarise } from "../../wire/summary.ts";
import { isIncomplete } from "./entry.ts";
import { HISTORY_LINES, readHistory, writeHistory } from "./history.ts";
import { Workspace } from "./workspace.ts";

const HELP = `What you type is TypeScript, and runs in a sandbox on the cluster. Variables stay there.
An entry that fails or is cancelled changes none of them.

  .vars    list the variables
  .clear   forget them
  .exit    leave, as Ctrl-D does
  Ctrl-C   cancel the running entry, or drop the one being typed`;

function report(error: unknown): void {
  const text = error instanceof Error ? `${error.name}: ${error.message}` : summarise(error);
  console.error("%s", error instanceof CancelledError ? "Cancelled." : `Uncaught ${forTerminal(text)}`);
}

function complete(workspace: Workspace, line: string): [string[], string] {
  const [word] = /(?<![.\w$])[\w$]+$/.exec(line) ?? [""];
  return [word ? workspace.visibleNames.filter((name) => name.startsWith(word)).sort() : [], word];
}

/** Reads entries from stdin until it ends. Without a terminal there is no greeting, prompt or history. */
export async function repl(afar: Afar, place: string): Promise<void> {
  const terminal = Boolean(process.stdin.isTTY && process.stdout.isTTY);
  const workspace = new Workspace(afar);
  if (terminal) {
    const workers = await afar.cluster.workers();
    const threads = workers.reduce((total, { threads }) => total + threads, 0);
    console.log(
      `afar: ${counted(workers.length, "worker")}, ${counted(threads, "thread")} ${place}. Type .help for help.`,
    );
  }
  const input = createInterface({
    input: process.stdin,
    ...terminal && { output: process.stdout, history: readHistory(), historySize: HISTORY_LINES },
    terminal,
    completer: (line: string) => complete(workspace, line),
  });
  const commands: Record<string, () => void> = {
    ".help": () => console.log(HELP),
    ".vars": () => console.log([...workspace.names].join(", ") || "There are no variables."),
    ".clear": () => workspace.clear(),
  };

  let entry = "";
  let isClosed = false;
  const prompt = () => {
    if (!terminal || isClosed) return;
    input.setPrompt(entry ? "  ... " : "afar> ");
    input.prompt(true);
  };
  const interrupt = () => {
    if (workspace.interrupt()) return;
    if (!terminal) return input.close();
    const isBlank = !entry && !input.line;
    process.stdout.write(isBlank ? "\n(To leave, press Ctrl-D or type .exit)\n" : "\n");
    entry = "";
    input.write(null, { ctrl: true, name: "e" });
    input.write(null, { ctrl: true, name: "u" });
    prompt();
  };
  input.on("history", writeHistory).on("SIGINT", interrupt).on("close", () => isClosed = true);
  process.on("SIGINT", interrupt);

  prompt();
  for await (const line of input) {
    const command = entry ? undefined : /^\.[a-z]+$/.exec(line.trim())?.[0];
    if (command === ".exit") break;
    if (command) (commands[command] ?? (() => console.error(`There is no ${command}. Type .help for help.`)))();
    else if (!isIncomplete(entry += `${line}\n`)) {
      const text = entry;
      entry = "";
      if (text.trim()) await workspace.evaluate(text).catch(report);
    }
    prompt();
  }
  if (entry) report(new SyntaxError("The input ended in the middle of an entry."));
  process.off("SIGINT", interrupt);
  input.close();
}
