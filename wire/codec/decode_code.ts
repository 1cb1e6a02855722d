/** Revives functions and classes. */
import type { AnyFunction, Revived } from "../code.ts";
import { reviveFunction } from "../revive.ts";
import type { Decoder } from "./decode.ts";
import type { FunctionRecord } from "./graph.ts";

/** The classes that this realm revived, so that a program can bring their variables up to date. */
const revivedClasses = new WeakMap<object, Revived>();

/** Gives the function that a record stands for, and `revived` if it is still to be filled in. */
export function makeFunction(
  decoder: Decoder,
  record: FunctionRecord & { at: number },
): { fn: unknown; revived?: Revived } {
  const { realm, isProgram } = decoder.options;
  const known = record.id === undefined ? undefined : realm.identities.find(record.id);
  if (known && (realm.kind === "caller" || !decoder.mayRevive)) return { fn: known };
  // A class is one class wherever it turns up, or `instanceof` would fail. Any other function is its own copy.
  if (known && revivedClasses.has(known)) {
    const isCurrent = isProgram && !record.cells;
    return { fn: known, revived: isCurrent ? revivedClasses.get(known) : undefined };
  }
  if (!decoder.mayRevive) return { fn: decoder.parts.references().refuseCode(decoder, record.at, record.name) };

  const cells = record.cells?.map((cell) => cell < 0 ? undefined : decoder.cells[cell] ??= { value: undefined });
  const revived = reviveFunction(record.code, record.names, cells, realm.compile);
  const { fn } = revived;
  if (record.id !== undefined) {
    realm.identities.remember(record.id, fn);
    if (Object.hasOwn(fn, "prototype")) revivedClasses.set(fn, revived);
    if (typeof fn.name === "string" && fn.name !== record.name) {
      Object.defineProperty(fn, "name", { value: record.name, configurable: true });
    }
  }
  return { fn, revived };
}

/** Sets a revived function's variables, properties and heritage. */
export function fillFunction(decoder: Decoder, record: FunctionRecord, revived: Revived): void {
  const { nodes, parts } = decoder;
  const { prototype } = revived.fn as AnyFunction & { prototype: object };
  if (record.variables !== undefined) decoder.list(record.variables).forEach((value, at) => revived.set(at, value));
  if (record.home !== undefined) revived.setHome(nodes[record.home] as object);
  if (record.parent !== undefined) Object.setPrototypeOf(revived.fn, nodes[record.parent] as object);
  if (record.heritage) parts.objects().inherit(decoder, prototype, record.heritage);
  if (record.statics !== undefined) parts.objects().defineExtras(decoder, revived.fn, record.statics);
  if (record.members !== undefined) parts.objects().defineExtras(decoder, prototype, record.members);
}
