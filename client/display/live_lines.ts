/** The lines at the foot of a terminal that are drawn again and again. All progress bars share them. */
import process from "node:process";

const DEFAULT_ROWS = 24;

const linesByOwner = new Map<object, string[]>();
let drawn = 0;

function erasure(): string {
  const codes = drawn > 0 ? `\x1b[${drawn}F\x1b[J` : "";
  drawn = 0;
  return codes;
}

/** Makes room for other output. The next drawing puts the lines back, below it. */
export function eraseLiveLines(): void {
  if (drawn > 0) process.stderr.write(erasure());
}

/** Sets one owner's lines. Its last ones stay on the screen, above those that are still live. */
export function drawLiveLines(owner: object, lines: string[], areLast: boolean): void {
  if (areLast) linesByOwner.delete(owner);
  else linesByOwner.set(owner, lines);
  // The cursor cannot return to a line that has scrolled away, or count lines that have wrapped.
  const live = [...linesByOwner.values()].flat().slice(0, (process.stderr.rows || DEFAULT_ROWS) - 1);
  const text = [...areLast ? lines : [], ...live].map((line) => `${line}\n`).join("");
  process.stderr.write(`${erasure()}\x1b[?7l${text}\x1b[?7h`);
  drawn = live.length;
}
