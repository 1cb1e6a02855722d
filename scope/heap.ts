/** The last way to tell whether functions share a variable: a snapshot of V8's heap, which takes most of a second. */
import process from "node:process";
import type { AnyFunction } from "../wire/code.ts";

interface Snapshot {
  snapshot: { meta: { node_fields: string[]; edge_fields: string[]; edge_types: [string[]] } };
  nodes: number[];
  edges: number[];
  strings: string[];
}

const MARKER = "afar: the functions to compare";
/** Keeps them where the snapshot will find them. */
const marked: { [MARKER]?: AnyFunction[] } = {};

function takeSnapshot(): Snapshot {
  const stream = process.getBuiltinModule("node:v8").getHeapSnapshot();
  const chunks: string[] = [];
  const decoder = new TextDecoder();
  for (let chunk; (chunk = stream.read()) !== null;) chunks.push(decoder.decode(chunk, { stream: true }));
  stream.destroy();
  return JSON.parse(chunks.join(""));
}

/** For each function, a number for the context that holds its variable `name`. */
export function contextsHolding(fns: AnyFunction[], name: string): (number | undefined)[] {
  marked[MARKER] = fns;
  const { snapshot: { meta }, nodes, edges, strings } = takeSnapshot();
  delete marked[MARKER];

  const [nodeSize, edgeSize] = [meta.node_fields.length, meta.edge_fields.length];
  const countField = meta.node_fields.indexOf("edge_count");
  const firstEdges = [0];
  for (let at = countField; at < nodes.length; at += nodeSize) {
    firstEdges.push(firstEdges.at(-1)! + nodes[at] * edgeSize);
  }
  const search = (start: number, end: number, type: string, key: string | number) => {
    for (let at = start; at < end; at += edgeSize) {
      const label = typeof key === "number" ? edges[at + 1] : strings[edges[at + 1]];
      if (label === key && meta.edge_types[0][edges[at]] === type) return edges[at + 2] / nodeSize;
    }
  };
  const follow = (node: number | undefined, type: string, key: string | number) =>
    node === undefined ? undefined : search(firstEdges[node], firstEdges[node + 1], type, key);
  // A small integer has no edge, so a context's names are read from its description.
  const declares = (context: number) => {
    if (follow(context, "context", name) !== undefined) return true;
    const info = follow(context, "internal", "scope_info");
    for (let at = firstEdges[info ?? 0]; info !== undefined && at < firstEdges[info + 1]; at += edgeSize) {
      const isLocal = /^context_local_names/.test(strings[edges[at + 1]] ?? "");
      if (isLocal && strings[nodes[edges[at + 2] + meta.node_fields.indexOf("name")]] === name) return true;
    }
    return false;
  };

  const list = search(0, edges.length, "property", MARKER);
  return fns.map((_, index) => {
    let context = follow(follow(list, "element", index), "internal", "context");
    while (context !== undefined && !declares(context)) context = follow(context, "internal", "previous");
    return context;
  });
}
