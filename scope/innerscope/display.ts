/** How a `Scope` and a `ScopedFunction` show themselves, in a terminal and in a notebook. */
import { inspect, type InspectOptions } from "node:util";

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
    [Symbol.for("nodejs.util.inspect.custom")](this: Instance, depth: number | null, options: InspectOptions) {
      return asText(summarise(this), depth, options);
    },
    [Symbol.for("Jupyter.display")](this: Instance) {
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
const code = (value: unknown): string => `<code style="white-space:pre-wrap">${escape(inspect(value))}</code>`;

function table(variables: object): string {
  const rows = Object.entries(variables)
    .map(([name, value]) => `<tr><th>${escape(name)}</th><td style="text-align:left">${code(value)}</td></tr>`);
  return rows.length > 0 ? `<table>${rows.join("")}</table>` : code({});
}

function asHtml(summary: Summary): string {
  const sections = Object.entries(summary.parts).map(([name, part]) =>
    `<details open><summary>${name}</summary>${name.endsWith("Scope") ? table(part as object) : code(part)}</details>`
  );
  return `<div><b>${escape(summary.title)}</b>${sections.join("")}</div>`;
}
