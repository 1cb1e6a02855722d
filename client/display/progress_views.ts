/** Draws rows of progress: as bars for a terminal, as plain lines for a log, and as HTML. */
import { bar, code, faint, type Markup, markup, statusColours, table } from "./markup.ts";
import { type Row, settledIn } from "./progress_tracker.ts";
import { formatDuration, label } from "./text.ts";

const SHOWN_ROWS = 12;
const NAME_CHARACTERS = 24;
const BAR_CELLS = { least: 8, most: 40 };
/** Kept free beside a bar for the figures, so that its width does not change with them. */
const FIGURE_CELLS = 36;

/** The same tasks in few enough rows: the surplus, settled names first, are added up in the last. */
export function fewRows(rows: Row[]): Row[] {
  if (rows.length <= SHOWN_ROWS) return rows;
  const isCalm = (row: Row) => Number(row.finished === row.total);
  const shown = new Set(rows.toSorted((a, b) => isCalm(a) - isCalm(b)).slice(0, SHOWN_ROWS - 1));
  const rest = rows.filter((row) => !shown.has(row));
  const sum = (field: "total" | "finished" | "failed" | "cancelled" | "partial") =>
    rest.reduce((total, row) => total + row[field], 0);
  return [...rows.filter((row) => shown.has(row)), {
    name: `${rest.length} other names`,
    total: sum("total"),
    finished: sum("finished"),
    failed: sum("failed"),
    cancelled: sum("cancelled"),
    partial: sum("partial"),
  }];
}

function formatRate(rate: number): string {
  const [amount, unit] = rate >= 0.1 ? [rate, "s"] : rate * 60 >= 0.1 ? [rate * 60, "min"] : [rate * 3600, "h"];
  return `${amount.toFixed(amount < 10 ? 1 : 0)}/${unit}`;
}

function figuresOf(row: Row) {
  const { total, failed, cancelled, partial, rate, leftMs, tookMs } = row;
  const time = tookMs !== undefined
    ? `in ${formatDuration(tookMs)}`
    : leftMs !== undefined && `${formatDuration(leftMs)} left`;
  return {
    count: `${settledIn(row)}/${total}`,
    percent: `${Math.floor(100 * (settledIn(row) + partial) / total + 1e-9)}%`,
    trouble: [failed > 0 && `${failed} failed`, cancelled > 0 && `${cancelled} cancelled`].filter(Boolean).join(", "),
    pace: [rate !== undefined && formatRate(rate), time].filter(Boolean).join(", "),
  };
}

export function plainLine(row: Row): string {
  const { count, percent, trouble, pace } = figuresOf(row);
  return [`${label(row.name)}: ${count} (${percent})`, trouble, pace].filter(Boolean).join(", ");
}

export function terminalLines(rows: Row[], columns: number, hasColours: boolean): string[] {
  const paint = (colour: number, text: string) => hasColours && text ? `\x1b[${colour}m${text}\x1b[0m` : text;
  const names = rows.map(({ name }) => label(name, NAME_CHARACTERS));
  const nameCells = Math.max(...names.map(({ length }) => length));
  const countCells = Math.max(...rows.map(({ total }) => 2 * String(total).length + 1));
  const cells = Math.max(BAR_CELLS.least, Math.min(BAR_CELLS.most, columns - nameCells - countCells - FIGURE_CELLS));
  return rows.map((row, index) => {
    const cellsFor = (tasks: number) => Math.floor(cells * tasks / row.total + 1e-9);
    // One failure among thousands still gets a cell.
    const bad = Math.ceil(cells * (row.failed + row.cancelled) / row.total);
    const good = Math.max(0, cellsFor(settledIn(row) + row.partial) - bad);
    const drawn = paint(row.finished === row.total ? 32 : 34, "━".repeat(good)) +
      paint(row.failed > 0 ? 31 : 33, "━".repeat(bad)) + paint(2, "─".repeat(cells - good - bad));
    const { count, percent, trouble, pace } = figuresOf(row);
    const figures = [percent.padStart(4), count.padStart(countCells), paint(31, trouble), paint(2, pace)];
    return `${names[index].padEnd(nameCells)} ${drawn} ${figures.filter(Boolean).join("  ")}`;
  });
}

export function progressHtml(rows: Row[]): Markup {
  const cells = rows.map((row) => {
    const { count, percent, trouble, pace } = figuresOf(row);
    const drawn = bar([
      [row.finished / row.total, statusColours.finished],
      [row.failed / row.total, statusColours.error],
      [row.cancelled / row.total, statusColours.cancelled],
      [row.partial / row.total, statusColours.pending],
    ], 260);
    const warning = markup`<span style="color:${
      statusColours[row.failed > 0 ? "error" : "cancelled"]
    }">${trouble}</span>`;
    return [code(label(row.name, 40)), drawn, percent, count, faint(pace), warning];
  });
  return table(cells, [2, 3]);
}
