/** Most tasks of a graph are given futures of numbers or short texts. The host puts those in place far sooner than a guest. */
import { type Graph, isPrimitive } from "../wire/codec/graph.ts";
import { flagsOf, isPlain, pack, unpack } from "../wire/packing.ts";
import type { TaskCall } from "../wire/task_call.ts";
import { Flag } from "../wire/value.ts";

/** Nothing can stop the host while it reads, so it reads only this much. */
const LIST_BYTES = 512;
const INPUT_BYTES = 128;

function fill([shells, links, specials]: Graph, call: TaskCall): unknown[] | undefined {
  const [list] = shells;
  if (!Array.isArray(list) || specials.length !== shells.length - 1) return undefined;
  for (let at = 0; at < links.length; at += 3) {
    const place = links[at + 1] as number;
    const special = specials[links[at + 2] as number - 1];
    const isItem = links[at] === 0 && Number.isInteger(place) && place >= 0 && place < list.length;
    if (!isItem || special.kind !== "dependency" || special.at !== links[at + 2]) return undefined;
    const input = call.input(call.args.deps![special.index])!;
    if (input.length > INPUT_BYTES || !isPlain(input)) return undefined;
    list[place] = unpack(input).body;
    // An object must be one object however often it is named, which only the guest can see to.
    if (!isPrimitive(list[place])) return undefined;
  }
  return specials.every(({ kind, at }) => kind === "dependency" && at > 0) ? list : undefined;
}

/** Makes a call's arguments plain data, if they are primitives and futures of primitives alone. */
export function inlineInputs(call: TaskCall): void {
  const { args } = call;
  if (!args.bytes || args.bytes.length > LIST_BYTES || (flagsOf(args.bytes) & ~Flag.untrusted) !== Flag.graph) return;
  try {
    const list = fill(unpack(args.bytes).body as Graph, call);
    if (!list) return;
    args.bytes = pack({ flags: 0, body: list, buffers: [] });
    args.deps = undefined;
  } catch {
    // The arguments are malformed, which the guest will report.
  }
}
