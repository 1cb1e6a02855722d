import { errorOf, type Fault, faultOf } from "../wire/errors.ts";
import { allocatePacked, BODY_START, flagsOf, layoutOf, pack, packedSize, plainBodyLength } from "../wire/packing.ts";
import { Flag } from "../wire/value.ts";
import { Address, type Handle, type QuickJs, VALUE_BYTES, ValueTag } from "./abi.ts";
import type { Memory } from "./memory.ts";
import { isPlainTree } from "./plain_tree.ts";
import { GuestThrew, type Realm } from "./realm.ts";

/** A packed value on its way into a guest, which gets it as `Parts`. */
export class Packed {
  constructor(readonly bytes: Uint8Array) {}
}

/** The code that runs in guests, as `tools/build/guest.ts` makes it. */
export interface GuestModules {
  /** A hash of the sources. */
  hash: string;
  /** By id, the body of a CommonJS function of `exports`, `require` and `module`. */
  sources: Record<string, string>;
  /** A guest that has booted: the names of its entry's functions, and its image in base64. */
  booted?: { exports: string[]; memory: string };
}

const BOOT = "sandbox/guest/boot.ts";
/** The exports of the boot module that the host keeps. They take the first slots. */
const HELPERS = ["start", "newParts", "addBuffer", "raise", "describe"] as const;
/** The ids of `Natives`, in the order that `start` takes them. */
const Native = { call: 1, send: 2, compile: 3, define: 4, isPlainTree: 5 } as const;
const SLOTS = 64;
/** The least of a guest's heap that an `ArrayBuffer` takes. */
const BUFFER_BYTES = 64;

/** The host's end of `guest/boot.ts`: calls in both directions, with their arguments and their errors. */
export class Bridge {
  readonly #realm: Realm;
  readonly #memory: Memory;
  readonly #sources: GuestModules["sources"];
  readonly #callHost: (name: string, args: unknown[]) => unknown;
  /** Guest functions that the host calls. Made before any guest code runs, so it is in one place in every image. */
  readonly #slots: Handle;
  readonly #helpers = {} as Record<typeof HELPERS[number], Handle>;
  readonly #exports = new Map<string, Handle>();

  constructor(
    realm: Realm,
    memory: Memory,
    modules: GuestModules,
    callHost: (name: string, args: unknown[]) => unknown,
  ) {
    this.#realm = realm;
    this.#memory = memory;
    this.#sources = modules.sources;
    this.#callHost = callHost;
    this.#slots = realm.allocate(SLOTS * VALUE_BYTES);
  }

  /** Loads the boot module and then `entry`. */
  boot(js: QuickJs, entry: string): void {
    const realm = this.#realm;
    const list = HELPERS.map((name) => `exports.${name}`);
    const script = `(function(exports){${this.#sourceOf(BOOT)}\nreturn[${list}]})({})`;
    const helpers = realm.evaluateStripped(script, BOOT);
    HELPERS.forEach((name, index) => this.#helpers[name] = this.#keep(js, index, realm.item(helpers, index)));
    realm.free(helpers);

    const natives = Object.values(Native).map((id) => js.newFunction(realm.context, 0, 0, 0, id));
    const found = this.#callAndFree(this.#helpers.start, [realm.write(entry), ...natives]);
    const names = this.#readAndFree(realm.item(found, 0)) as string[];
    names.forEach((name, index) => {
      this.#exports.set(name, this.#keep(js, HELPERS.length + index, realm.item(found, index + 1)));
    });
    realm.free(found);
  }

  get exportNames(): string[] {
    return [...this.#exports.keys()];
  }

  /** In place of `boot`, where the memory holds a guest that another bridge booted. */
  adopt(exportNames: string[]): void {
    const slotAt = (index: number) => this.#slots + index * VALUE_BYTES;
    HELPERS.forEach((name, index) => this.#helpers[name] = slotAt(index));
    exportNames.forEach((name, index) => this.#exports.set(name, slotAt(HELPERS.length + index)));
  }

  /** Calls an export of the entry. */
  callGuest(name: string, args: unknown[]): unknown {
    const fn = this.#exports.get(name);
    if (fn === undefined) throw new TypeError(`The guest exports no function named '${name}'.`);
    const handles: Handle[] = [];
    try {
      for (let i = 0; i < args.length; i++) handles.push(this.#write(args[i]));
      return this.#readAndFree(this.#realm.call(fn, handles));
    } finally {
      for (let i = 0; i < handles.length; i++) this.#realm.free(handles[i]);
    }
  }

  /** Calls the entry's `startPlain` with a packed list that `isPlain`. Gives a primitive result packed, and no other. */
  startPlain(list: Uint8Array | undefined, call: number, member: string | undefined): Uint8Array | undefined {
    const realm = this.#realm;
    const handles = [list ? realm.writeEncoded(list, BODY_START, plainBodyLength(list)) : realm.write([])];
    let result: Handle | undefined;
    try {
      handles.push(realm.write(call));
      if (member !== undefined) handles.push(realm.write(member));
      result = realm.call(this.#exports.get("startPlain")!, handles);
      const tag = realm.tagOf(result);
      if (tag === ValueTag.object) return undefined;
      if (tag === ValueTag.int) return pack({ flags: Flag.untrusted, body: realm.read(result), buffers: [] });
      const encoded = realm.encode(result);
      handles.push(encoded);
      const { start, length } = realm.extentOf(encoded);
      const bytes = allocatePacked(Flag.untrusted, length, []);
      this.#memory.copy(bytes, BODY_START, this.#memory.bytes, start, length);
      return bytes;
    } finally {
      if (result !== undefined) realm.free(result);
      for (let i = 0; i < handles.length; i++) realm.free(handles[i]);
    }
  }

  /** Does the work of one of `Natives`. */
  serve(id: number, count: number, args: Handle): Handle {
    const realm = this.#realm;
    if (id === Native.isPlainTree) {
      return realm.write(count > 0 && isPlainTree(this.#memory, realm.runtime, realm.context, args));
    }
    if (id === Native.compile || id === Native.define) {
      const [text, filename] = this.#readAll(args, 0, count);
      if (typeof text !== "string") throw new TypeError("Cannot compile anything but a string.");
      if (id === Native.compile) return realm.evaluate(text, String(filename));
      return realm.evaluateStripped(`(function(exports,require,module){${this.#sourceOf(text)}\n})`, text);
    }
    const nameIndex = id === Native.send ? 4 : 0;
    const name = count > nameIndex ? realm.read(args + nameIndex * VALUE_BYTES) : undefined;
    if (typeof name !== "string") throw new TypeError("Cannot call the host without a name.");
    const values = this.#readAll(args, nameIndex + 1, count);
    if (id === Native.send) values.unshift(new Packed(this.#readPacked(args)));
    const answer = this.#callHost(name, values);
    return answer === undefined ? 0 : this.#write(answer);
  }

  /** Makes what `serve` threw an exception of the guest, and gives the result that says so. */
  raise(error: unknown): Handle {
    try {
      if (!(error instanceof GuestThrew)) this.#callAndFree(this.#helpers.raise, [this.#realm.write(faultOf(error))]);
    } catch (raised) {
      if (!(raised instanceof GuestThrew)) throw raised;
    }
    return this.#realm.immediate(ValueTag.exception, 0);
  }

  /** Makes a host error of something that the guest threw, and frees that. */
  errorFrom(thrown: Handle): Error {
    const [name, message, stack] = this.#readAndFree(this.#callAndFree(this.#helpers.describe, [thrown])) as string[];
    const error = errorOf({ name: name as Fault["name"], message });
    error.stack = `${name}: ${message}\n${stack}`;
    return error;
  }

  #sourceOf(id: string): string {
    if (Object.hasOwn(this.#sources, id)) return this.#sources[id];
    throw new Error(`The sandbox has no module '${id}'. Code that needs the host can run with isolation: "native".`);
  }

  #keep(js: QuickJs, index: number, value: Handle): Handle {
    if (index >= SLOTS) {
      throw new RangeError(`The guest's entry may export ${SLOTS - HELPERS.length} functions at most.`);
    }
    const slot = this.#slots + index * VALUE_BYTES;
    this.#memory.bytes.copyWithin(slot, value, value + VALUE_BYTES);
    js.free(value);
    return slot;
  }

  #callAndFree(fn: Handle, args: Handle[]): Handle {
    try {
      return this.#realm.call(fn, args);
    } finally {
      for (const arg of args) this.#realm.free(arg);
    }
  }

  #readAndFree(value: Handle): unknown {
    try {
      return this.#realm.read(value);
    } finally {
      this.#realm.free(value);
    }
  }

  #readAll(args: Handle, from: number, count: number): unknown[] {
    const values = [];
    for (let i = from; i < count; i++) values.push(this.#realm.read(args + i * VALUE_BYTES));
    return values;
  }

  #write(data: unknown): Handle {
    if (!(data instanceof Packed)) return this.#realm.write(data);
    const realm = this.#realm;
    const { bytes } = data;
    const { bodyEnd, bufferLengths } = layoutOf(bytes);
    const body = realm.writeEncoded(bytes, BODY_START, bodyEnd - BODY_START);
    const parts = this.#callAndFree(this.#helpers.newParts, [realm.write(flagsOf(bytes)), body]);
    let at = bodyEnd;
    for (const length of bufferLengths) {
      const buffer = realm.writeBuffer(bytes, at, length);
      realm.free(realm.call(this.#helpers.addBuffer, [parts, buffer]));
      realm.free(buffer);
      at += length;
    }
    return parts;
  }

  /** Packs the first four arguments of `Natives.send`. The body's bytes come from QuickJS's writer and nowhere else. */
  #readPacked(args: Handle): Uint8Array {
    const realm = this.#realm;
    const memory = this.#memory;
    const flags = Number(realm.read(args)) | Flag.untrusted;
    const count = Number(realm.read(args + 2 * VALUE_BYTES));
    if (count * BUFFER_BYTES > memory.heapEnd - Address.heapStart) {
      throw new TypeError("Cannot send a value that lists more buffers than the sandbox holds.");
    }
    const handles = [realm.encode(args + VALUE_BYTES)];
    try {
      for (let i = 0; i < count; i++) {
        handles.push(realm.item(args + 3 * VALUE_BYTES, i));
        memory.spend(BUFFER_BYTES);
      }
      // Getters could have moved a buffer until now.
      const extents = handles.map((handle) => realm.extentOf(handle));
      const lengths = extents.slice(1).map(({ length }) => length);
      // Only a guest that lists one buffer many times gets this far with more than it can hold.
      if (packedSize(extents[0].length, lengths) > memory.limitBytes) throw realm.unwind(memory.exhausted());
      const bytes = allocatePacked(flags, extents[0].length, lengths);
      let at = BODY_START;
      for (const { start, length } of extents) {
        memory.copy(bytes, at, memory.bytes, start, length);
        memory.spend(BUFFER_BYTES);
        at += length;
      }
      return bytes;
    } finally {
      for (const handle of handles) realm.free(handle);
    }
  }
}
