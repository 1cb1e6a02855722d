import type { GraphNode } from "../../wire/client_messages.ts";
import { JUPYTER_DISPLAY } from "../../wire/display.ts";
import { INSPECT } from "../../wire/summary.ts";
import { checkHeld } from "../future.ts";
import { type Futures, futuresIn, graphOf } from "./futures_in.ts";
import { statusCounts } from "./graph_groups.ts";
import { counted, label } from "./text.ts";

const LISTED_NAMES = 20;

/**
 * Tasks and their dependencies, as they stood when `visualize` asked. It shows itself in a notebook.
 *
 * ```ts
 * import { afar, visualize } from "@afar/core";
 *
 * const { nodes } = await visualize(afar.with({ name: "answer" }).run(() => 42));
 * console.log(nodes.map(({ name }) => name)); // ["answer"]
 * ```
 */
export interface TaskGraph {
  /** Every task, with the keys of those that it depends on. */
  readonly nodes: readonly GraphNode[];
  /** A picture of it. In a large graph, tasks of the same name share a box. */
  toSvg(): string;
}

/**
 * A graph that is on its way. A notebook shows it without `await`.
 *
 * ```ts
 * import { afar, visualize } from "@afar/core";
 *
 * const svg = await visualize(afar.run(() => 1)).toSvg();
 * console.log(svg.includes("<svg")); // true
 * ```
 */
export interface PendingTaskGraph extends Promise<TaskGraph> {
  /** A picture of it. */
  toSvg(): Promise<string>;
}

function asText(nodes: GraphNode[]): string {
  const names = new Map(nodes.map(({ key, name }) => [key, name]));
  const groups = [...Map.groupBy(nodes.toReversed(), ({ name }) => name)];
  const lines = groups.slice(-LISTED_NAMES).map(([name, tasks]) => {
    const inputs = [...new Set(tasks.flatMap(({ deps }) => deps.map((key) => names.get(key))))];
    const counts = statusCounts(tasks).map(([status, count]) => `${count} ${status}`).join(", ");
    return `  ${label(name, 40)}: ${counts}${inputs.length > 0 ? ` ← ${label(inputs.join(", "), 60)}` : ""}`;
  });
  if (groups.length > LISTED_NAMES) lines.unshift(`  … ${groups.length - LISTED_NAMES} more names`);
  return [`TaskGraph of ${counted(nodes.length, "task")}`, ...lines].join("\n");
}

/**
 * The graph of these futures' tasks and of all that they come from. It starts no deferred task and copies no value.
 *
 * ```ts
 * import { afar, visualize } from "@afar/core";
 *
 * const later = afar.with({ where: "later" });
 * const add = later.fn((a: number, b: number) => a + b);
 * const graph = await visualize(add(add(1, 2), add(3, 4)));
 * console.log(graph.toSvg());
 * ```
 */
export function visualize(futures: Futures): PendingTaskGraph {
  const bindings = [...futuresIn(futures, "visualize").values()];
  for (const { hold } of bindings) checkHeld(hold);
  if (new Set(bindings.map(({ session }) => session)).size > 1) {
    throw new TypeError("Cannot visualize the futures of several clusters in one graph. Visualize each one's apart.");
  }
  const graph = Promise.all([graphOf(bindings), import("./graph_svg.ts")]).then(([nodes, { drawGraph }]) => ({
    nodes,
    toSvg: () => drawGraph(nodes),
    [INSPECT]: () => asText(nodes),
    [JUPYTER_DISPLAY]: () => ({ "text/plain": asText(nodes), "image/svg+xml": drawGraph(nodes) }),
  }));
  return Object.assign(graph, {
    toSvg: async () => (await graph).toSvg(),
    [JUPYTER_DISPLAY]: async () => (await graph)[JUPYTER_DISPLAY](),
  });
}
