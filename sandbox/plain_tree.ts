/**
 * Tells whether a guest's value is a tree of plain data, by reading QuickJS's heap. The host does that far
 * faster than the guest can ask its own engine, and no getter, trap or changed built-in has a say in it.
 */
import { PLAIN_DEPTH } from "../wire/value.ts";
import { ClassId, Field, type Handle, ObjectFlag, Property, STRING_ATOM, VALUE_BYTES, ValueTag } from "./abi.ts";
import type { Memory } from "./memory.ts";

/** What looking at an item or a property counts for towards the next poll. */
const STEP_BYTES = 32;
/** Bounds what the host remembers of one value. Past it, the guest walks the value in its own memory. */
const TRACKED_OBJECTS = 2 ** 21;

class Inspection {
  readonly #memory: Memory;
  /** No guest code runs meanwhile, so the memory does not grow. */
  readonly #words: Int32Array;
  readonly #atoms: number;
  readonly #prototypes: number;
  /** The objects met so far that anything else refers to. No other can be met twice. */
  #met: Set<number> | undefined;

  constructor(memory: Memory, runtime: number, context: number) {
    this.#memory = memory;
    this.#words = memory.words;
    this.#atoms = this.#word(runtime + Field.runtimeAtoms);
    this.#prototypes = this.#word(context + Field.contextPrototypes);
  }

  isPlain(value: Handle, depth: number): boolean {
    const tag = this.#word(value + Field.valueTag);
    return tag === ValueTag.object ? this.#isPlainObject(this.#word(value), depth) : tag !== ValueTag.symbol;
  }

  #word(address: number): number {
    return this.#words[address >> 2];
  }

  #isPlainObject(object: number, depth: number): boolean {
    const header = this.#word(object + Field.objectClass);
    const classId = header >>> 16;
    if (classId !== ClassId.object && classId !== ClassId.array) return false;
    if (depth > PLAIN_DEPTH || !(header & ObjectFlag.extensible)) return false;
    // An object that travels by name, such as a library's export, is known by a `WeakMap`.
    if (this.#word(object + Field.objectWeakReferences) !== 0) return false;
    const shape = this.#word(object + Field.objectShape);
    if (this.#word(shape + Field.shapePrototype) !== this.#word(this.#prototypes + classId * VALUE_BYTES)) return false;
    if (this.#word(object + Field.objectReferences) !== 1 && !this.#isFirstMeeting(object)) return false;
    if (classId === ClassId.object) return this.#hasPlainProperties(object, shape, depth + 1);
    return (header & ObjectFlag.denseItems) !== 0 && this.#hasPlainItems(object, shape, depth + 1);
  }

  #isFirstMeeting(object: number): boolean {
    const met = this.#met ??= new Set();
    const { size } = met;
    return size < TRACKED_OBJECTS && met.add(object).size > size;
  }

  #hasPlainItems(array: number, shape: number, depth: number): boolean {
    const count = this.#word(array + Field.arrayCount);
    // An array's first property is its length, which holes at the end make greater than the count.
    const length = this.#word(array + Field.objectValues);
    if (this.#word(shape + Field.shapeCount) !== 1) return false;
    if (this.#word(length + Field.valueTag) !== ValueTag.int || this.#word(length) !== count) return false;
    const items = this.#word(array + Field.arrayItems);
    for (let i = 0; i < count; i++) {
      this.#memory.spend(STEP_BYTES);
      if (!this.isPlain(items + i * VALUE_BYTES, depth)) return false;
    }
    return true;
  }

  #hasPlainProperties(object: number, shape: number, depth: number): boolean {
    const count = this.#word(shape + Field.shapeCount);
    const values = this.#word(object + Field.objectValues);
    for (let i = 0; i < count; i++) {
      this.#memory.spend(STEP_BYTES);
      const property = shape + Field.shapeProperties + i * Property.bytes;
      const atom = this.#word(property + Property.atomField);
      if (atom === Property.deletedAtom) continue;
      if (this.#word(property) >>> Property.flagsShift !== Property.ordinaryFlags) return false;
      if (!this.#isString(atom) || !this.isPlain(values + i * VALUE_BYTES, depth)) return false;
    }
    return true;
  }

  /** A negative atom is an array index. */
  #isString(atom: number): boolean {
    return atom < 0 || this.#word(this.#word(this.#atoms + atom * 4) + Field.stringAtomKind) >>> 30 === STRING_ATOM;
  }
}

/** Whether QuickJS's writer keeps all there is to this value, and runs no code for it. In doubt, it says no. */
export function isPlainTree(memory: Memory, runtime: number, context: number, value: Handle): boolean {
  return new Inspection(memory, runtime, context).isPlain(value, 0);
}
