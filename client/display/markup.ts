/** Builds HTML and SVG in which every value is text unless it is `Markup`. Styles suit light and dark themes alike. */
import type { FutureStatus } from "../hold.ts";
import { withoutColours } from "./text.ts";

export class Markup {
  constructor(readonly source: string) {}
}

type Part = Markup | string | number | false | undefined | Part[];

function sourceOf(part: Part): string {
  if (Array.isArray(part)) return part.map(sourceOf).join("");
  if (part instanceof Markup) return part.source;
  if (part === false || part === undefined) return "";
  return String(part).replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

/** A template tag. A line break in the template goes, with the indentation after it, unless it is inside a tag. */
export function markup(strings: TemplateStringsArray, ...parts: Part[]): Markup {
  const tight = strings.map((text) => text.replace(/(?<=^|>)\n\s*|\n\s*(?=<)/g, "").replace(/\n\s*/g, " "));
  return new Markup(tight.map((text, index) => text + sourceOf(parts[index])).join(""));
}

export const statusColours: Record<FutureStatus, string> = {
  deferred: "#8b6fd6",
  pending: "#3b82f6",
  finished: "#22a06b",
  error: "#e5484d",
  cancelled: "#8b8d98",
};

const FAINT_LINE = "rgba(128,128,128,.3)";

/** A name or key. Outside `code` and `pre`, notebooks would read text between dollar signs as TeX. */
export function code(text: string): Markup {
  return markup`<code style="background:none;color:inherit;padding:0;font-size:inherit">${text}</code>`;
}

export function faint(content: Part): Markup {
  return markup`<span style="opacity:.65">${content}</span>`;
}

export function preformatted(text: string, isError = false): Markup {
  const tint = isError && ";background:rgba(229,72,77,.12)";
  return markup`<pre style="margin:0;white-space:pre-wrap;overflow-wrap:anywhere${tint}">${withoutColours(text)}</pre>`;
}

/** A bar of coloured parts, each a fraction of its width. */
export function bar(parts: [fraction: number, colour: string][], widthPx: number): Markup {
  const segments = parts.filter(([fraction]) => fraction > 0).map(([fraction, colour]) =>
    markup`<span style="width:${(100 * Math.min(1, fraction)).toFixed(2)}%;min-width:2px;background:${colour}"></span>`
  );
  return markup`<span style="display:inline-flex;vertical-align:middle;width:${widthPx}px;max-width:30vw;height:8px;
    border-radius:4px;overflow:hidden;background:${FAINT_LINE}">${segments}</span>`;
}

/** A table. The columns whose indexes are in `numeric` are aligned right. */
export function table(rows: Part[][], numeric: number[], headings?: string[]): Markup {
  const style = (column: number) =>
    `padding:3px 16px 3px 0;border:none;white-space:nowrap;text-align:${numeric.includes(column) ? "right" : "left"}`;
  const head = headings?.map((heading, column) =>
    markup`<th style="${style(column)};font-weight:normal;border-bottom:1px solid ${FAINT_LINE}">${faint(heading)}</th>`
  );
  const body = rows.map((cells) => cells.map((cell, column) => markup`<td style="${style(column)}">${cell}</td>`));
  return markup`<table style="border-collapse:collapse;margin:0;font-size:13px;font-variant-numeric:tabular-nums">
    ${[...head ? [head] : [], ...body].map((cells) => markup`<tr style="background:none">${cells}</tr>`)}
  </table>`;
}

export function card(colour: string, content: Part): Markup {
  return markup`<div style="display:inline-block;box-sizing:border-box;max-width:100%;overflow-x:auto;padding:6px 12px;
    font-size:13px;line-height:1.6;border:1px solid ${FAINT_LINE};border-left:3px solid ${colour};border-radius:4px">
    ${content}
  </div>`;
}
