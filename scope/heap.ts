/** The last way to learn about functions on Deno: a snapshot of V8's heap, which takes a second or more. */
import process from "node:process";
import type { AnyFunction } from "../wire/code.ts";

interface Snapshot {
  snapshot: { meta: { node_fields: string[]; edge_fields: string[]; edge_types: [string[]] } };
  nodes: number[];
  edges: number[];
  strings: string[];
}

/** An object's number in a snapshot, if it is there. */
type HeapNode = number | undefined;

const MARKER = "afar: the functions to look at";
/** Keeps them where the snapshot will find them. */
const marked: { [MARKER]?: AnyFunction[] } = {};

/** A snapshot of a larger heap would take too long. */
const SNAPSHOT_BYTES = 256 * 1024 * 1024;

export const canSnapshot = (): boolean => process.memoryUsage().heapUsed <= SNAPSHOT_BYTES;

function takeSnapshot(fns: AnyFunction[]): string {
  marked[MARKER] = fns;
  const stream = process.getBuiltinModule("node:v8").getHeapSnapshot();
  try {
    const chunks: string[] = [];
    const decoder = new TextDecoder();
    for (let chunk; (chunk = stream.read()) !== null;) chunks.push(decoder.decode(chunk, { stream: true }));
    return chunks.join("");
  } finally {
    stream.destroy();
    delete marked[MARKER];
  }
}

class Heap {
  /** The functions that it was taken for. */
  readonly functions: HeapNode[];
  readonly #data: Snapshot;
  readonly #firstEdges = [0];

  constructor(fns: AnyFunction[]) {
    const { snapshot: { meta }, nodes, edges } = this.#data = JSON.parse(takeSnapshot(fns)) as Snapshot;
    for (let at = meta.node_fields.indexOf("edge_count"); at < nodes.length; at += meta.node_fields.length) {
      this.#firstEdges.push(this.#firstEdges.at(-1)! + nodes[at] * meta.edge_fields.length);
    }
    const list = this.#search(0, edges.length, "property", (label) => label === MARKER);
    this.functions = fns.map((_, index) => this.follow(list, "element", (label) => label === index));
  }

  nameOf(node: HeapNode): string | undefined {
    const { snapshot: { meta: { node_fields: fields } }, nodes, strings } = this.#data;
    return node === undefined ? undefined : strings[nodes[node * fields.length + fields.indexOf("name")]];
  }

  /** Where the first edge of a type leads that `accepts` takes. */
  follow(node: HeapNode, type: string, accepts: (label: string | number, target: number) => boolean): HeapNode {
    if (node !== undefined) return this.#search(this.#firstEdges[node], this.#firstEdges[node + 1], type, accepts);
  }

  /** One of the engine's own fields. */
  field(node: HeapNode, name: string): HeapNode {
    return this.follow(node, "internal", (label) => label === name);
  }

  #search(start: number, end: number, type: string, accepts: (label: string | number, target: number) => boolean) {
    const { snapshot: { meta }, edges, strings } = this.#data;
    for (let at = start; at < end; at += meta.edge_fields.length) {
      if (meta.edge_types[0][edges[at]] !== type) continue;
      const target = edges[at + 2] / meta.node_fields.length;
      if (accepts(type === "element" || type === "hidden" ? edges[at + 1] : strings[edges[at + 1]], target)) {
        return target;
      }
    }
  }
}

function namesIn(heap: Heap, context: number): string[] {
  const names: string[] = [];
  heap.follow(context, "context", (label) => names.push(String(label)) < 0);
  // Only a function's context labels its edges. The description of any context starts with its names.
  const info = heap.field(context, "scope_info");
  const count = Number(heap.nameOf(heap.field(heap.field(info, "context_local_count"), "value")));
  heap.follow(info, "hidden", (index, target) => Number(index) >= count || names.push(heap.nameOf(target)!) < 0);
  return names;
}

/** The contexts that a function closes over, innermost first. */
function contextsOf(heap: Heap, fn: HeapNode): number[] {
  const contexts: number[] = [];
  for (let at = heap.field(fn, "context"); at !== undefined; at = heap.field(at, "previous")) contexts.push(at);
  return contexts;
}

/**
 * The variables around a function in a notebook, other than those at the top level of its cell. Nothing if it is from a
 * module, whose imports and exports a snapshot does not name.
 */
export function localNamesAround(fn: AnyFunction): Set<string> | undefined {
  const heap = new Heap([fn]);
  const typeOf = (context: number) =>
    heap.nameOf(heap.field(heap.field(context, "scope_info"), "scope_type_name")) ?? "";
  const local = contextsOf(heap, heap.functions[0]).slice(0, -1).filter((at) => !/SCRIPT|REPL/.test(typeOf(at)));
  if (local.some((context) => typeOf(context).includes("MODULE"))) return undefined;
  return new Set(local.flatMap((context) => namesIn(heap, context)));
}

/** For each function, a number for the context that holds its variable `name`. */
export function contextsHolding(fns: AnyFunction[], name: string): (number | undefined)[] {
  const heap = new Heap(fns);
  return heap.functions.map((fn) => contextsOf(heap, fn).find((context) => namesIn(heap, context).includes(name)));
}

/** The URLs of the files that have been loaded, among any other strings that look like one. */
export function fileUrlsInHeap(): string[] {
  return takeSnapshot([]).match(/(?<=")file:\/\/\/(?:[^\s"%\\]|%(?!2f|5c)[\da-f]{2})+(?=")/gi) ?? [];
}

/** The path or URL of the file that a function was written in. */
export function scriptNameOf(fn: AnyFunction): string | undefined {
  const heap = new Heap([fn]);
  const script = heap.field(heap.field(heap.functions[0], "shared"), "script");
  return heap.nameOf(heap.field(script, "name"));
}
