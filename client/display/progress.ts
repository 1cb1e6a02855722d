import process from "node:process";
import { JUPYTER_DISPLAY } from "../../wire/display.ts";
import { type Futures, futuresIn } from "./futures_in.ts";
import { addOutput, kernel } from "./kernel.ts";
import { drawLiveLines } from "./live_lines.ts";
import { type Row, RowCounter, SessionTasks } from "./progress_tracker.ts";
import { fewRows, plainLine, progressHtml, terminalLines } from "./progress_views.ts";

const FRAME_MS = 100;
const LOG_LINE_MS = 5_000;
/** A large graph is asked for less often, so that it takes at most this share of the time. */
const GRAPH_TIME_SHARE = 0.1;

type Draw = (rows: Row[], isLast: boolean) => void;

function inNotebook(): Draw {
  let replace: ReturnType<typeof addOutput> | undefined;
  let shown: string | undefined;
  return (rows) => {
    const data = { "text/plain": rows.map(plainLine).join("\n"), "text/html": progressHtml(rows).source };
    if (!replace) replace = addOutput(data);
    else if (data["text/html"] !== shown) replace(data);
    shown = data["text/html"];
  };
}

function inTerminal(): Draw {
  const owner = {};
  return (rows, isLast) =>
    drawLiveLines(
      owner,
      terminalLines(rows, process.stderr.columns || 80, process.stderr.hasColors?.() ?? false),
      isLast,
    );
}

function inLog(): Draw {
  const logged = new Map<string, string>();
  let dueMs = performance.now() + LOG_LINE_MS;
  return (rows, isLast) => {
    if (!isLast && performance.now() < dueMs) return;
    dueMs = performance.now() + LOG_LINE_MS;
    for (const row of rows) {
      const counts = String([row.finished, row.failed, row.cancelled, row.partial]);
      if (logged.get(row.name) !== counts) console.error("%s", plainLine(row));
      logged.set(row.name, counts);
    }
  };
}

/**
 * Draws a bar for each task name, among these futures and the tasks that they come from, until the futures have settled.
 * It draws in the notebook or on stderr, and prints plain lines where stderr is not a terminal. It copies no value, and
 * resolves even if tasks fail. Deferred tasks start.
 *
 * ```ts
 * import { afar, progress } from "@afar/core";
 *
 * const squares = afar.map((n: number) => n * n, [1, 2, 3]);
 * await progress(squares);
 * console.log(await afar.gather(squares)); // [1, 4, 9]
 * ```
 */
export function progress(futures: Futures): Promise<void> {
  const done = follow(futures);
  // As a cell's last expression, it has nothing to add to its bars.
  return kernel ? Object.assign(done, { [JUPYTER_DISPLAY]: () => ({ "text/plain": "" }) }) : done;
}

async function follow(futures: Futures): Promise<void> {
  const found = futuresIn(futures, "show the progress of");
  if (found.size === 0) return;
  const sources = Array.from(
    Map.groupBy(found.values(), ({ session }) => session).values(),
    (own) => new SessionTasks(own),
  );
  const counter = new RowCounter(performance.now());
  const view = kernel ? inNotebook() : process.stderr.isTTY && process.env.TERM !== "dumb" ? inTerminal() : inLog();
  const draw = (isLast: boolean) =>
    view(fewRows(counter.count(sources.flatMap(({ tasks }) => tasks), performance.now())), isLast);

  let refreshDueMs = 0;
  const refresh = async () => {
    const startMs = performance.now();
    refreshDueMs = Infinity;
    await Promise.all(sources.map((source) => source.refresh()));
    refreshDueMs = startMs + (performance.now() - startMs) / GRAPH_TIME_SHARE;
  };
  const settled = new Promise<void>((resolve) => {
    let open = found.size;
    const noteSettled = () => --open === 0 && resolve();
    for (const { session, hold } of found.values()) session.whenSettled(hold, noteSettled);
  });

  draw(false);
  let refreshing = refresh();
  const timer = setInterval(() => {
    if (performance.now() >= refreshDueMs) refreshing = refresh();
    draw(false);
  }, FRAME_MS);
  await settled;
  clearInterval(timer);
  await refreshing;
  await refresh();
  draw(true);
  // Until here, this has kept the futures from being collected, and so released.
  found.clear();
}
