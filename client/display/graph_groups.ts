/** Makes a task graph small enough to read, by drawing alike tasks as one box. */
import type { GraphNode } from "../../wire/client_messages.ts";
import type { FutureStatus } from "../hold.ts";

const MOST_BOXES = 60;
const MOST_ARROWS = 200;

/** One or more tasks of the same name. */
export interface Box {
  name: string;
  /** Whether it is a value, and no code ran to make it. */
  isValue: boolean;
  tasks: GraphNode[];
}

export interface Diagram {
  boxes: Box[];
  /** From an input to what uses it, as indexes of `boxes`. */
  arrows: [from: number, to: number][];
  /** The tasks that found no room. */
  leftOut: number;
}

/** How many of a box's tasks have each status, the most pressing first. */
export function statusCounts(tasks: GraphNode[]): [FutureStatus, number][] {
  const groups = Map.groupBy(tasks, ({ status }) => status);
  return (["error", "pending", "deferred", "cancelled", "finished"] as const)
    .flatMap((status) => groups.has(status) ? [[status, groups.get(status)!.length]] : []);
}

/** The longest way to each task from one with no inputs. It does not recurse, as a chain may be very long. */
function depthsOf(nodes: GraphNode[]): Map<string, number> {
  const users = Map.groupBy(nodes.flatMap((node) => node.deps.map((dep) => ({ dep, node }))), ({ dep }) => dep);
  const unmet = new Map(nodes.map(({ key, deps }) => [key, deps.length]));
  const depths = new Map(nodes.filter(({ deps }) => deps.length === 0).map(({ key }) => [key, 0]));
  for (const [key, depth] of depths) {
    for (const { node } of users.get(key) ?? []) {
      unmet.set(node.key, unmet.get(node.key)! - 1);
      if (unmet.get(node.key) === 0) depths.set(node.key, depth + 1);
    }
  }
  return depths;
}

function diagramBy(nodes: GraphNode[], groupOf: (node: GraphNode) => string): Diagram {
  const groups = [...Map.groupBy(nodes, groupOf).values()].slice(0, MOST_BOXES);
  const places = new Map(groups.flatMap((tasks, index) => tasks.map(({ key }) => [key, index])));
  const arrows = groups.flatMap((tasks, to) => {
    const sources = new Set(tasks.flatMap(({ deps }) => deps.flatMap((dep) => places.get(dep) ?? [])));
    return [...sources].filter((from) => from !== to).map((from): [number, number] => [from, to]);
  });
  const boxes = groups.map((tasks) => {
    const [{ name, kind }] = tasks;
    return { name, isValue: kind === "data" || kind === "pick", tasks };
  });
  return { boxes, arrows, leftOut: nodes.length - places.size };
}

/** A box for each task if they fit; else for each name at each depth; else for each name. */
export function diagramOf(nodes: GraphNode[]): Diagram {
  const fits = ({ arrows, leftOut }: Diagram) => leftOut === 0 && arrows.length <= MOST_ARROWS;
  const byTask = diagramBy(nodes, ({ key }) => key);
  if (fits(byTask)) return byTask;
  const depths = depthsOf(nodes);
  const byDepth = diagramBy(nodes, ({ key, kind, name }) => `${depths.get(key)} ${kind} ${name}`);
  return fits(byDepth) ? byDepth : diagramBy(nodes, ({ kind, name }) => `${kind} ${name}`);
}
