import type { GraphNode } from "../../wire/client_messages.ts";
import { show } from "../../wire/units.ts";
import { type Binding, bindingOf, type Future } from "../future.ts";
import { assetOrigin } from "../inputs.ts";

/**
 * A future, or any nesting of iterables and records of them, such as the named results of a block.
 *
 * ```ts
 * import { afar, type Futures, progress } from "@afar/core";
 *
 * const work: Futures = { one: afar.run(() => 1), more: afar.map(Math.sqrt, [4, 9]) };
 * await progress(work);
 * ```
 */
export type Futures = Future | Iterable<Futures> | { readonly [name: string]: Futures };

/** Each future in a structure, once. `action` is for the error if it holds anything else. */
export function futuresIn(given: Futures, action: string): Map<Future, Binding> {
  const found = new Map<Future, Binding>();
  const pending = new Set<unknown>([given]);
  for (const item of pending) {
    const binding = bindingOf(item);
    if (binding) found.set(item as Future, binding);
    else if (typeof item !== "object" || item === null || item instanceof Promise) {
      const what = item instanceof Promise ? "a promise" : show(item);
      throw new TypeError(`Cannot ${action} ${what}, as it is not a future. Use run or submit, not get.`);
    } else {
      const parts = item instanceof Map ? item.values() : Symbol.iterator in item ? item : Object.values(item);
      for (const part of parts as Iterable<unknown>) pending.add(part);
    }
  }
  return found;
}

/** The tasks of one session's futures, and all that they come from. A named result has its variable's name. */
export async function graphOf(bindings: Binding[]): Promise<GraphNode[]> {
  if (bindings.length === 0) return [];
  const [{ session }] = bindings;
  const nodes = await session.requests.data<GraphNode[]>({ op: "graph", holds: bindings.map(({ hold }) => hold.id) });
  const names = new Map<string, string>();
  for (const hold of session.holds.values()) {
    if (hold.part) names.set(session.keyOf(hold), hold.part.name);
    else if (hold.origin === assetOrigin) names.set(session.keyOf(hold), hold.origin.name);
  }
  return nodes.map((node) => ({ ...node, name: names.get(node.key) ?? node.name }));
}
