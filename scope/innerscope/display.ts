/** How a `Scope` and a `ScopedFunction` show themselves, in a terminal and in a notebook. */
import type { InspectOptions } from "node:util";
import { JUPYTER_DISPLAY } from "../../wire/display.ts";
import { inspect } from "../../wire/lazy_builtins.ts";
import { INSPECT } from "../../wire/summary.ts";

/** A title, and the parts to show under it. One whose name ends in `Scope` holds variables. */
interface Summary {
  title: string;
  parts: Record<string, unknown>;
}

/** Teaches `console.log` and notebooks to show the instances of a class. */
export function display<Instance extends object>(
  prototype: Instance,
  summarise: (instance: Instance) => Summary,
): void {
  Object.assign(prototype, {
    [INSPECT](this: Instance, depth: number | null, options: InspectOptions) {
      return asText(summarise(this), depth, options);
    },
    [JUPYTER_DISPLAY](this: Instance) {
      const summary = summarise(this);
      return { "text/plain": asText(summary, 2, {}), "text/html": asHtml(summary) };
    },
  });
}

function asText({ title, parts }: Summary, depth: number | null, options: InspectOptions): string {
  if (depth !== null && depth < 0) return `[${title}]`;
  // The parts are not a level of the user's data.
  return `${title} ${inspect(parts, { colors: options.colors, depth: depth === null ? null : depth + 1 })}`;
}

const escape = (text: string): string => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
const code = (text: string): string =>
  `<code style="white-space:pre-wrap;background:none;color:inherit;padding:0">${escape(text)}</code>`;

/** Translucent greys suit light and dark themes alike. */
const CARD = "display:inline-block;box-sizing:border-box;max-width:100%;padding:6px 12px;font-size:13px;" +
  "line-height:1.6;border:1px solid rgba(128,128,128,.3);border-left:3px solid #8b6fd6;border-radius:4px";
const CELL = "text-align:left;vertical-align:top;padding:0 16px 0 0;border:none";

function table(variables: object): string {
  const rows = Object.entries(variables).map(([name, value]) =>
    `<tr style="background:none"><th style="${CELL}">${code(name)}</th><td style="${CELL}">${
      code(inspect(value))
    }</td></tr>`
  );
  return rows.length > 0 ? `<table style="margin:0;font-size:inherit">${rows.join("")}</table>` : code("{}");
}

function asHtml(summary: Summary): string {
  const sections = Object.entries(summary.parts).map(([name, part]) => {
    const content = name.endsWith("Scope") ? table(part as object) : code(inspect(part));
    return `<details open><summary style="opacity:.65">${name}</summary><div style="margin-left:14px">${content}</div></details>`;
  });
  return `<div style="${CARD}"><b>${escape(summary.title)}</b>${sections.join("")}</div>`;
}
