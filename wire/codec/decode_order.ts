/** The decoder's walks over the graph, for the few values where order or reach matters. */
import { NotSerializableError } from "../errors.ts";
import { type Decoder, malformed } from "./decode.ts";
import { step } from "./graph.ts";
import { registeredTypes } from "./realm.ts";

/** `link` is where the link starts, or -1 where the node's special names the target. */
interface Edge {
  target: number;
  link: number;
}

const nodeFields = ["classOf", "proto", "extras", "contents", "variables", "statics", "members", "home", "parent"];

/** What each node needs. Code that was recognised or refused needs nothing. */
function edgesOf(decoder: Decoder): Edge[][] {
  const { links, specials, fillers } = decoder;
  const edges: Edge[][] = decoder.shells.map(() => []);
  for (const [node, special] of specials) {
    if (!fillers.has(node) && special.kind !== "custom") continue;
    for (const field of nodeFields) {
      const target = (special as unknown as Record<string, unknown>)[field];
      // An error does without a class that cannot be had.
      if (
        typeof target !== "number" || (special.kind === "Error" && field === "classOf" && decoder.refused.has(target))
      ) continue;
      edges[node].push({ target: decoder.checked(target), link: -1 });
    }
  }
  for (let link = 0; link < links.length; link += 3) {
    edges[decoder.checked(links[link])].push({ target: decoder.checked(links[link + 2]), link });
  }
  return edges;
}

/** Visits what `start` leads to, each node once. `from` gives the edge by which each was reached. */
function reach(edges: Edge[][], start: number): Map<number, { node: number; edge?: Edge }> {
  const from = new Map<number, { node: number; edge?: Edge }>([[start, { node: start }]]);
  for (const node of from.keys()) {
    for (const edge of edges[node]) if (!from.has(edge.target)) from.set(edge.target, { node, edge });
  }
  return from;
}

/** Applies the links below one node. */
export function linkFrom(decoder: Decoder, start: number): void {
  const edges = edgesOf(decoder);
  for (const node of reach(edges, decoder.checked(start)).keys()) {
    for (const { link } of edges[node]) if (link >= 0) decoder.link(link);
  }
}

/** Throws if the value leads to a node that was refused. */
export function failIfReached(decoder: Decoder): void {
  if (decoder.options.lenient) return;
  const edges = edgesOf(decoder);
  const root = decoder.specials.get(0);
  if (root?.kind === "member") {
    edges[0] = edges[0].filter(({ link }) => decoder.links[link + 1] === root.index)
      .map(({ target }) => ({ target, link: -1 }));
  }
  const from = reach(edges, 0);
  for (const [node, reason] of decoder.refused) {
    if (!from.has(node)) continue;
    let path = "";
    for (let at = from.get(node)!; at.edge; at = from.get(at.node)!) {
      if (at.edge.link >= 0) path = step(decoder.links[at.edge.link + 1]) + path;
    }
    path = (decoder.options.realm.kind === "caller" ? "result" : "input") + path;
    throw new NotSerializableError(`Cannot receive ${path}: ${reason}`, path);
  }
}

/** Awaiting a value calls its `then`, so a sandbox must not be able to choose one. */
export function refuseThenable({ nodes: [root], specials }: Decoder): void {
  if (Object(root) !== root || specials.get(0)?.kind === "handle") return;
  for (let holder = root; holder; holder = Object.getPrototypeOf(holder)) {
    const property = Object.getOwnPropertyDescriptor(holder, "then");
    if (property && (property.get || typeof property.value === "function")) throw malformed();
  }
}

function makeCustom(decoder: Decoder, contents: number): unknown {
  const [Class, data] = decoder.list(contents);
  const type = typeof Class === "function" ? registeredTypes.get(Class) : undefined;
  if (type) return type.decode(data);
  if (decoder.options.lenient) return data;
  throw new NotSerializableError(
    "Cannot receive an instance of a type that is registered only where it was made. Call registerType for it here too.",
  );
}

/** Makes the instances of registered types, each after all that its data holds, and puts them in their places. */
export function makeCustoms(decoder: Decoder): void {
  const { specials, nodes, fillers } = decoder;
  const edges = edgesOf(decoder);
  const isCustom = (node: number) => specials.get(node)?.kind === "custom";
  const isCode = (node: number) => specials.get(node)?.kind === "function";
  const seen = new Set<number>();
  const made = new Set<number>();
  // Functions start walks of their own: a class may well hold an instance of itself.
  const starts = [0];
  for (const start of starts) {
    if (seen.has(start)) continue;
    seen.add(start);
    const stack = [{ node: start, next: 0 }];
    while (stack.length > 0) {
      const top = stack[stack.length - 1];
      const edge = edges[top.node][top.next++];
      if (edge) {
        if (isCode(edge.target)) starts.push(edge.target);
        else if (!seen.has(edge.target)) stack.push({ node: edge.target, next: 0 }), seen.add(edge.target);
        continue;
      }
      stack.pop();
      for (const { target, link } of edges[top.node]) {
        if (!isCustom(target) || link < 0) continue;
        if (!made.has(target)) {
          throw new NotSerializableError(
            "Cannot receive an instance of a registered type whose encoded data leads back to it. Leave that reference out in encode().",
          );
        }
        decoder.link(link);
      }
      const special = specials.get(top.node);
      if (special?.kind === "custom") nodes[top.node] = makeCustom(decoder, special.contents), made.add(top.node);
      else fillers.get(top.node)?.();
    }
  }
}
