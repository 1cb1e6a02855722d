/** The lines of earlier sessions. A REPL works without them, so a file that cannot be used is no error. */
import { readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import process from "node:process";

export const HISTORY_LINES = 1_000;

const historyFile = () => process.env.AFAR_REPL_HISTORY ?? join(homedir(), ".afar_history");

/** The latest first, as readline has them. */
export function readHistory(): string[] {
  try {
    return readFileSync(historyFile(), "utf8").split("\n").filter(Boolean).slice(-HISTORY_LINES).reverse();
  } catch {
    return [];
  }
}

export function writeHistory(lines: string[]): void {
  try {
    // Lines may hold secrets.
    writeFileSync(historyFile(), `${lines.toReversed().join("\n")}\n`, { mode: 0o600 });
  } catch {
    // An empty AFAR_REPL_HISTORY ends here too, and so turns the file off.
  }
}
