/** Revives functions and classes. */
import type { AnyFunction, Cell, Revived } from "../code.ts";
import { reviveFunction } from "../revive.ts";
import type { Decoder } from "./decode.ts";
import type { FunctionRecord } from "./graph.ts";

/** The classes that this realm revived, so that a program can bring their variables up to date. */
const revivedClasses = new WeakMap<object, Revived>();

const cellAt = (decoder: Decoder, index: number): Cell => decoder.cells[index] ??= { value: undefined };

/** Makes a cell stand for a variable of a class that exists already, besides whatever it stood for. */
function joinCell(cell: Cell, revived: Revived, index: number): void {
  const { get, set } = Object.getOwnPropertyDescriptor(cell, "value")!;
  let last = cell.value;
  const assign = (value: unknown) => {
    set?.(value);
    revived.set(index, last = value);
  };
  const read = () => {
    const own = revived.get(index);
    assign(get && Object.is(own, last) ? get() : own);
    return last;
  };
  Object.defineProperty(cell, "value", { get: read, set: assign, configurable: true });
}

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
    const revived = isProgram ? revivedClasses.get(known) : undefined;
    if (revived) record.cells?.forEach((cell, index) => cell >= 0 && joinCell(cellAt(decoder, cell), revived, index));
    return { fn: known, revived };
  }
  if (!decoder.mayRevive) return { fn: decoder.parts.references().refuseCode(decoder, record.at, record.name) };

  const cells = record.cells?.map((cell) => cell < 0 ? undefined : cellAt(decoder, cell));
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
