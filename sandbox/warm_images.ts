/**
 * Snapshots that save a task the work that an earlier one did before its own code ran. They are made in layers:
 * libraries, afar's own modules, large inputs, then compiled functions or the whole decoded program.
 *
 * A layer's key names everything that went into it, and who may use it, so no task sees another's doings.
 */
import { noteUnused } from "../wire/collect_garbage.ts";
import { thresholds } from "../wire/limits.ts";
import type { WorkerCall } from "../wire/task_call.ts";
import type { Allow } from "../wire/tasks.ts";
import { Flag } from "../wire/value.ts";
import { type Image, type Machine, Packed } from "./machine.ts";

const IMAGES = 64;
const IMAGE_BYTES = 512 * 1024 * 1024;
const REMEMBERED_KEYS = 4_096;
/** Large inputs in one snapshot, and the largest worth keeping decoded. */
const INPUTS = 8;
const INPUT_BYTES = 64 * 1024 * 1024;

/** One step from the base image towards a task. */
export interface Layer {
  key: string;
  /** Says whether the task can go on. */
  build(machine: Machine): boolean | void;
  isWorthKeeping: boolean;
  inputs: number[];
}

/** Where a task starts from, and what is left to do. The last layer always loads the program. */
export interface Plan {
  image: Image | undefined;
  layers: Layer[];
}

const DONE: Layer[] = [];

export class WarmImages {
  #images = new Map<string, { image: Image; inputs: number[] }>();
  #bytes = 0;
  #seen = new Set<string | number>();
  /** The modules that tasks of each shape have needed. */
  #modules = new Map<string, Set<string>>();
  /** The plan of the last call, for the next of the same batch. */
  #last: { program: object; plan: Plan } | undefined;

  plan(call: WorkerCall, owner: string, allow: Allow | undefined): Plan {
    const program = call.program!;
    if (this.#last?.program === program && !call.args.deps) return this.#last.plan;
    const layers = this.#layers(call, owner, allow);
    const at = layers.findLastIndex(({ key }) => this.#images.has(key));
    if (at < 0) return { image: undefined, layers };
    const { key } = layers[at];
    const kept = this.#images.get(key)!;
    this.#images.delete(key);
    this.#images.set(key, kept);
    const plan = { image: kept.image, layers: at === layers.length - 1 ? DONE : layers.slice(at + 1) };
    if (plan.layers === DONE && !call.args.deps) this.#last = { program, plan };
    return plan;
  }

  keep({ key, inputs }: Layer, machine: Machine): void {
    if (machine.usedBytes > IMAGE_BYTES / 2) return;
    const image = machine.snapshot();
    this.#images.set(key, { image, inputs });
    this.#bytes += image.bytes.length;
    for (const oldest of this.#images.keys()) {
      if (this.#images.size <= IMAGES && this.#bytes <= IMAGE_BYTES) break;
      this.#drop(oldest);
    }
  }

  learn(shape: string, module: string): void {
    if (this.#modules.size >= REMEMBERED_KEYS) this.#modules.clear();
    const modules = this.#modules.get(shape) ?? new Set();
    if (modules.has(module)) return;
    this.#modules.set(shape, modules.add(module));
    this.#last = undefined;
  }

  /** Drops the snapshots that hold values which the worker has freed. */
  forget(ids: number[]): void {
    for (const [key, { inputs }] of this.#images) if (inputs.some((id) => ids.includes(id))) this.#drop(key);
  }

  #drop(key: string): void {
    const { length } = this.#images.get(key)!.image.bytes;
    this.#bytes -= length;
    this.#images.delete(key);
    this.#last = undefined;
    if (length > INPUT_BYTES / 4) noteUnused(length);
  }

  /** Most things are used once, and a snapshot pays only from the second use. */
  #isRepeat(key: string | number): boolean {
    if (this.#seen.has(key)) return true;
    if (this.#seen.size >= REMEMBERED_KEYS) this.#seen.clear();
    this.#seen.add(key);
    return false;
  }

  #layers(call: WorkerCall, owner: string, allow: Allow | undefined): Layer[] {
    const { id, shape = "", bytes, deps = [], stored } = call.program!;
    const layers: Layer[] = [];
    let key = "";
    let inputs: number[] = [];
    const add = (name: string, isWorthKeeping: boolean, build: Layer["build"]) => {
      key += `${name}\0`;
      layers.push({ key, build, isWorthKeeping, inputs });
    };

    const libraries: number[] = [];
    const large: number[] = [];
    for (const id of call.args.deps ? new Set([...deps, ...call.args.deps]) : deps) {
      const input = call.input(id)!;
      if (input[0] & Flag.library) libraries.push(id);
      else if (
        input.length < thresholds.largeBytes || input.length > INPUT_BYTES || input[0] & (Flag.code | Flag.handles)
      ) continue;
      else if (large.length < INPUTS && this.#isRepeat(id)) large.push(id);
    }
    const addInputs = (ids: number[]) => {
      if (ids.length === 0) return;
      inputs = [...inputs, ...ids];
      add(ids.join(), true, (machine) => ids.forEach((id) => machine.call("preload", id, ids === libraries)));
    };
    const user = `${owner}\0${allow ? JSON.stringify(allow) : ""}\0`;
    // Libraries come first: they cost the most, and each block that uses them needs other modules.
    if (libraries.length > 0) key += user;
    addInputs(libraries);
    const modules = [...this.#modules.get(shape) ?? []];
    if (modules.length > 0) {
      add(modules.toSorted().join(), true, (machine) => modules.forEach((id) => machine.call("loadModule", id)));
    }
    key += user;
    addInputs(large);

    const isSmall = bytes!.length < thresholds.largeBytes;
    const whole = `${call.caller}\0${id}\0${deps}`;
    const isRepeat = this.#isRepeat(whole);
    const before = key;
    if (!isRepeat && isSmall && !this.#images.has(`${key}${whole}\0`) && this.#isRepeat(`${call.caller}\0${shape}`)) {
      add(`${call.caller}\0\0${shape}`, true, (machine) => void machine.call("precompile", new Packed(bytes!)));
    }
    key = before;
    inputs = stored === undefined ? [...inputs, ...deps] : [...inputs, ...deps, stored];
    add(whole, isRepeat, (machine) => machine.call("loadProgram", 0, new Packed(bytes!), deps) === true);
    return layers;
  }
}
