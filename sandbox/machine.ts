import { Buffer } from "node:buffer";
import { Address, Field, type Handle, type QuickJs, quickJsOf, ValueTag } from "./abi.ts";
import { Bridge, type GuestModules } from "./bridge.ts";
import type { Engine } from "./engine.ts";
import { applyImage, checkBuild, type Image, takeImage } from "./image.ts";
import { importsOf } from "./imports.ts";
import { Memory } from "./memory.ts";
import { GuestThrew, Realm, SCRATCH } from "./realm.ts";
import { STACK_BYTES } from "./stack.ts";

export { type GuestModules, Packed } from "./bridge.ts";
export { type Image, imageFromBytes, imageToBytes } from "./image.ts";

/** Thrown by a host to end the guest's call at once. The guest cannot catch it. */
export class Stop extends Error {}

/** What a machine's guest can reach. */
export interface MachineHost {
  /** Answers `callHost` and `sendHost`, with plain data or a `Packed`. The guest can catch any error but a `Stop`. */
  call(name: string, args: unknown[]): unknown;
  /** Called every few microseconds to milliseconds while the guest works. Whatever it throws ends the guest's call. */
  poll(): void;
}

const OVERFLOW_MESSAGE = new TextEncoder().encode("Maximum call stack size exceeded");
/** What a restored guest may allocate, at the least, before the first search for cycles. */
const COLLECTION_BYTES = 4 * 1024 * 1024;

/** Seeds for `Math.random`, two words each. Asking for entropy costs as much as a whole task. */
const seeds = new Int32Array(1024);
let seedsUsed = seeds.length;

/**
 * One instance of QuickJS with afar's guest in it.
 *
 * A stop, a memory limit or a trap *unwinds* it: QuickJS is left halfway through its work, and only `restore` makes the
 * machine usable again. An exception of the guest's own does not.
 */
export class Machine {
  host: MachineHost;
  readonly #build: string;
  readonly #memory: Memory;
  readonly #js: QuickJs;
  readonly #realm: Realm;
  readonly #bridge: Bridge;
  /** How many calls into the guest are open. */
  #depth = 0;
  #loweredThreshold = 0;

  /** Boots a guest. `host` gets the calls that loading `entry` makes. */
  constructor(
    engine: Engine,
    host: MachineHost,
    modules: GuestModules,
    entry = "sandbox/guest/entry.ts",
  ) {
    this.host = host;
    this.#build = `${engine.id} ${modules.hash} ${entry}`;
    const poll = () => this.#poll();
    const memory = this.#memory = new Memory(poll);
    const imports = importsOf(memory, {
      poll,
      callFunction: (id, count, args) => this.#serve(id, count, args),
    });
    const js = this.#js = quickJsOf(new WebAssembly.Instance(engine.module, imports));
    memory.bytes.set(OVERFLOW_MESSAGE, Address.overflowMessage);
    js.initialize();
    const realm = this.#realm = new Realm(js, memory);
    js.setMaxStackSize(realm.runtime, STACK_BYTES);
    js.enableInterruptHandler(realm.runtime);
    this.#bridge = new Bridge(realm, memory, modules, (name, args) => this.#callHost(name, args));
    if (modules.booted) {
      applyImage(memory, { bytes: Buffer.from(modules.booted.memory, "base64"), build: this.#build });
      this.#bridge.adopt(modules.booted.exports);
    } else this.#enter(() => this.#bridge.boot(js, entry));
    this.reseed();
  }

  /** What lets another machine skip booting. It has no seed in it, so every build gives the same. */
  saveBoot(): GuestModules["booted"] {
    const state = (this.#realm.context + Field.contextRandomState) >> 2;
    this.#memory.words.fill(0, state, state + 2);
    const memory = Buffer.from(this.snapshot().bytes).toString("base64");
    this.reseed();
    return { exports: this.#bridge.exportNames, memory };
  }

  /** The most that `usedBytes` may grow to. Past it, the guest's call ends with `MemoryLimitError`. */
  get memoryLimitBytes(): number {
    return this.#memory.limitBytes;
  }

  set memoryLimitBytes(bytes: number) {
    this.#memory.limitBytes = bytes;
  }

  /** The size of the heap, with its free gaps. Only `restore` lowers it. */
  get usedBytes(): number {
    return this.#memory.heapEnd - Address.heapStart;
  }

  /** The size of the memory. It never shrinks: drop the machine to give it back. */
  get capacityBytes(): number {
    return this.#memory.bytes.length;
  }

  /** Calls an export of the guest's entry with plain data and `Packed` values, and gives the plain data it returns. */
  call(name: string, ...args: unknown[]): unknown {
    return this.#enter(() => this.#bridge.callGuest(name, args));
  }

  /** See `Bridge.startPlain`. */
  startPlain(list: Uint8Array | undefined, call: number, member: string | undefined): Uint8Array | undefined {
    return this.#enter(() => this.#bridge.startPlain(list, call, member));
  }

  /** Runs promise jobs until there are none. */
  runJobs(): void {
    if (!this.#realm.unwound && !this.#js.isJobPending(this.#realm.runtime)) return;
    this.#enter(() => {
      const realm = this.#realm;
      while (this.#js.isJobPending(realm.runtime)) {
        const outcome = realm.guard(() => this.#js.executePendingJobs(realm.runtime, -1, SCRATCH));
        if (realm.tagOf(outcome) !== ValueTag.int) throw this.#bridge.errorFrom(outcome);
        realm.free(outcome);
      }
    });
  }

  /** Copies the guest as it is now. */
  snapshot(): Image {
    this.#checkAtRest();
    this.#checkSound();
    // An image taken just short of a collection would make every task that starts from it pay for one.
    const { words } = this.#memory;
    const allocated = words[(this.#realm.runtime + Field.runtimeAllocatedBytes) >> 2];
    const slack = Math.max(allocated / 4, COLLECTION_BYTES);
    words[(this.#realm.runtime + Field.runtimeGcThreshold) >> 2] = allocated + slack;
    return takeImage(this.#memory, this.#build);
  }

  /** Makes the guest what it was, in this machine or another, when the image was taken. `Math.random` goes back too. */
  restore(image: Image): void {
    this.#checkAtRest();
    checkBuild(image, this.#build);
    applyImage(this.#memory, image);
    this.#js.setStackPointer(Address.heapStart);
    this.#realm.unwound = undefined;
  }

  /** Gives `Math.random` a new state. */
  reseed(): void {
    if (seedsUsed === seeds.length) {
      crypto.getRandomValues(seeds);
      seedsUsed = 0;
    }
    const { words } = this.#memory;
    const state = (this.#realm.context + Field.contextRandomState) >> 2;
    // A state of zero would stay zero.
    words[state] = seeds[seedsUsed++] || 1;
    words[state + 1] = seeds[seedsUsed++];
  }

  /** Zeroes the C stack and all above the heap. Called after `restore`, it leaves nothing of earlier guests. */
  scrub(): void {
    this.#checkAtRest();
    this.#memory.scrub();
  }

  #checkAtRest(): void {
    if (this.#depth > 0) throw new Error("Cannot save, restore or scrub a machine while its guest runs.");
  }

  #checkSound(): void {
    if (this.#realm.unwound) throw new Error("Cannot use a machine that was stopped halfway until it is restored.");
  }

  #enter<T>(work: () => T): T {
    this.#checkSound();
    this.#depth++;
    try {
      return work();
    } catch (error) {
      if (this.#realm.unwound) throw this.#realm.unwound.by;
      throw error instanceof GuestThrew ? this.#bridge.errorFrom(this.#realm.takeException()) : error;
    } finally {
      this.#depth--;
    }
  }

  #poll(): void {
    if (this.#depth === 0) return;
    this.#collectBeforeLimit();
    try {
      this.host.poll();
    } catch (error) {
      throw this.#realm.unwind(error);
    }
  }

  /** QuickJS plans each collection for half as much again as survived the last, which may lie past the limit. */
  #collectBeforeLimit(): void {
    const { words, limitBytes } = this.#memory;
    const at = (this.#realm.runtime + Field.runtimeGcThreshold) >> 2;
    const planned = words[at] >>> 0;
    if (planned < limitBytes * 0.75 || planned === this.#loweredThreshold) return;
    const survivors = planned / 1.5;
    words[at] = this.#loweredThreshold = Math.floor(
      Math.min(planned, survivors + Math.max((limitBytes - survivors) / 2, limitBytes / 64)),
    );
  }

  #callHost(name: string, args: unknown[]): unknown {
    let answer;
    try {
      answer = this.host.call(name, args);
    } catch (error) {
      throw error instanceof Stop ? this.#realm.unwind(error) : error;
    }
    // The host may have called the guest in turn, and swallowed what ended that.
    if (this.#realm.unwound) throw this.#realm.unwound.by;
    return answer;
  }

  #serve(id: number, count: number, args: Handle): Handle {
    // A call of the host may take long, and counts as one tick of the interpreter.
    this.#poll();
    try {
      return this.#bridge.serve(id, count, args);
    } catch (error) {
      if (this.#realm.unwound) throw this.#realm.unwound.by;
      return this.#bridge.raise(error);
    }
  }
}
