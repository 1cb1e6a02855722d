/** Knows which cell submitted a task. Holds are numbered in order, so a cell is a range of them. */
import { runtime } from "../../scope/runtime.ts";
import type { Hold } from "../hold.ts";
import type { Session } from "../session.ts";
import { onCellEnd } from "./kernel.ts";
import { LateOutput } from "./late_output.ts";
import { errorText, forTerminal, label } from "./text.ts";

const REMEMBERED_CELLS = 1_000;
/** So that a loop over blocks does not fill the page. */
const DISPLAYS_PER_CELL = 10;

interface Cell {
  firstHold: number;
  lastHold: number;
  output: LateOutput;
}

/** For each session: the last hold of the cells that have ended, and those of them that left work pending. */
const sessions = new Map<Session, { lastHold: number; cells: Cell[] }>();
let displays = 0;

/** A notebook keeps its futures and never exits, so a failure that nothing awaits would else never be reported. */
function reportFailures(session: Session, holds: Hold[], output: LateOutput): void {
  const causes = new Set<string | number>();
  const report = (hold: Hold) => {
    if (hold.status !== "error" || hold.isObserved) return;
    const cause = hold.failure!.origin ?? hold.id;
    if (!causes.has(cause)) {
      if (causes.size >= DISPLAYS_PER_CELL) return;
      causes.add(cause);
      const text = `afar: '${label(hold.origin.name)}' failed: ${forTerminal(errorText({ session, hold })!)}\n`;
      output.add({ stream: "stderr", text });
    }
    session.reports.observe(hold);
  };
  for (const hold of holds) if (hold.isAwaited && !hold.isObserved) session.whenSettled(hold, report);
}

function endCell(): void {
  displays = 0;
  let output: LateOutput | undefined;
  for (const [session, known] of sessions) {
    for (const cell of known.cells) cell.output.flush();
    const firstHold = known.lastHold + 1;
    const { lastHold } = session;
    known.lastHold = lastHold;
    if (session.ended) {
      sessions.delete(session);
      continue;
    }
    const holds = [...session.holds.values()].filter(({ id, status, isObserved }) =>
      id >= firstHold && (status === "pending" || (status === "error" && !isObserved))
    );
    if (holds.length === 0) continue;
    known.cells.push({ firstHold, lastHold, output: output ??= new LateOutput() });
    if (known.cells.length > REMEMBERED_CELLS) known.cells.shift();
    reportFailures(session, holds, output);
  }
}

const knowsCells = onCellEnd(endCell);

export function watchSession(session: Session): void {
  if (knowsCells) sessions.set(session, { lastHold: 0, cells: [] });
}

/** Where a task's output goes, if not to the running cell. */
export function lateOutputOf(session: Session, hold: number): LateOutput | undefined {
  return sessions.get(session)?.cells.findLast(({ firstHold, lastHold }) => firstHold <= hold && hold <= lastHold)
    ?.output;
}

/** Whether the block that is being submitted should show its final expression. */
export function wantsDisplay(): boolean {
  return runtime.isNotebook && displays < DISPLAYS_PER_CELL;
}

export function countDisplay(): void {
  // Where the end of a cell cannot be seen, the end of the tick stands in for it.
  if (!knowsCells && displays === 0) setTimeout(() => displays = 0);
  displays++;
}
