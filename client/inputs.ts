import type { AnyFunction, CaptureContext, Closure } from "../wire/code.ts";
import type { Encoded, EncodeOptions } from "../wire/codec/encode.ts";
import type { FunctionRecord, Graph } from "../wire/codec/graph.ts";
import { faultOf } from "../wire/errors.ts";
import type { Library } from "../wire/library.ts";
import { thresholds } from "../wire/limits.ts";
import type { Input, Program } from "../wire/tasks.ts";
import { formatSize } from "../wire/units.ts";
import { Flag, type Value } from "../wire/value.ts";
import { bindingOf, checkHeld } from "./future.ts";
import type { Hold, Origin } from "./hold.ts";
import type { Session } from "./session.ts";

/** A function or an argument list, encoded. */
export interface Prepared extends Input<number> {
  value: Value;
  /** What must stay alive for results to come back as the caller's classes. */
  pins?: object[];
  /** Keeps the dependencies from being collected before it is sent. */
  futures?: object[];
  nodes?: Map<unknown, number>;
  /** Equal for programs with the same code, whatever their variables hold. */
  shape?: string;
  /** Its functions. */
  functions?: FunctionRecord[];
  /** For arguments: a program that has them in it, to be run in place of the two. */
  joint?: Prepared;
}

/** Recent programs are kept to compare the next with. Large ones are stored on workers meanwhile. */
const KEPT_PROGRAMS = 64;
const KEPT_LARGE_MS = 5_000;
/** How many functions tell one program's code from another's. */
const SHAPE_FUNCTIONS = 8;
/** Sending this much, this often, earns the hint about `scatter`. */
const HINT_BYTES = 1_000_000;
const HINT_SENDS = 3;
/** Classes that a future keeps alive on behalf of its inputs. */
const INHERITED_PINS = 256;

export const assetOrigin: Origin = { name: "code", settings: {} };

interface Kept {
  value: Value;
  program: Program<number>;
  asset?: Hold;
}

/** Encodes what tasks are given. Futures in it become dependencies, and code and large values are sent once. */
export class Inputs {
  #session: Session;
  #programs = new Map<string, Kept>();
  /** By text, recent functions whose variables were all primitives. Comparing those is quicker than encoding again. */
  #simple = new Map<string, { closure: Closure; prepared: Prepared; fn?: WeakRef<object> }>();
  #nextProgram = 1;
  #libraries = new Map<unknown, Hold>();
  #largeSends = new Map<string, number>();
  #hasHinted = false;

  constructor(session: Session) {
    this.#session = session;
  }

  /** Encodes a task's function, or a block that has been read as `closure`. */
  prepareFunction(fn: AnyFunction, closure: Closure | undefined, capturing: CaptureContext): Prepared {
    const text = closure?.code.text ?? Function.prototype.toString.call(fn);
    const last = this.#simple.get(text);
    const now = closure ?? (last && this.#session.platform.realm.capture().readFunction(fn, true, capturing));
    if (last && typeof now === "object" && isSame(last.closure, now)) {
      if (!last.fn) return last.prepared;
      if (last.fn.deref() === fn) return { ...last.prepared, pins: [fn] };
    }
    const entry: EncodeOptions["entry"] = { closure };
    const prepared = this.prepare(fn, { capturing, entry });
    // Its nodes are the function and the list of its variables.
    if (
      entry.read && prepared.nodes!.size <= 2 && !prepared.deps &&
      prepared.value.bytes.length < thresholds.largeBytes && this.#session.platform.host
    ) {
      if (this.#simple.size >= KEPT_PROGRAMS) this.#simple.clear();
      // Nothing of the function itself is kept, since that would keep all that it closes over.
      const { code, names, values } = entry.read;
      const known = prepared.pins?.length ? new WeakRef(fn) : undefined;
      this.#simple.set(text, {
        closure: { code, names, values },
        prepared: { ...prepared, nodes: undefined, pins: undefined },
        fn: known,
      });
    }
    return prepared;
  }

  prepare(value: unknown, options: Partial<EncodeOptions>): Prepared {
    const session = this.#session;
    const { codec, realm, host } = session.platform;
    let deps: Map<number, number> | undefined;
    let futures: object[] | undefined;
    let inherited: Set<object> | undefined;
    const depend = ({ id }: Hold) => (deps ??= new Map()).get(id) ?? deps.set(id, deps.size).size - 1;
    const handle = (value: object) => {
      const binding = bindingOf(value);
      if (binding?.session !== session) return session.handles.describe(session, value);
      const { hold } = binding;
      checkHeld(hold);
      (futures ??= []).push(value);
      // Its failure is now its dependent's to report.
      if (!hold.isObserved) session.reports.pass(hold);
      for (const pin of hold.origin.pins ?? []) {
        if (Object.hasOwn(pin, "prototype") && (inherited ??= new Set()).size < INHERITED_PINS) inherited.add(pin);
      }
      return depend(hold.isOvertaken ? this.#standIn(hold) : hold);
    };
    const library = (specifier: string, importer: string, known?: Library) => {
      // Native tasks load packages where they run.
      if (options.capturing?.native && !/^(\.|\/|file:)/.test(specifier)) return undefined;
      const hold = this.#library(specifier, importer, known);
      return hold && depend(hold);
    };
    let encoded: Encoded;
    try {
      encoded = codec.encode(value, { realm, exact: true, handle, library, resolve: host?.resolve, ...options });
    } catch (error) {
      // What came by `scope` or as an argument may be from a package that only the calling file imports.
      if (host?.noteImportsAt(options.capturing?.site)) return this.prepare(value, options);
      throw host ? host.explainRefusal(error) : error;
    }
    const pins = inherited ? [...encoded.pins ?? [], ...inherited] : encoded.pins;
    const functions = functionsOf(encoded);
    const shape = options.entry && functions?.slice(0, SHAPE_FUNCTIONS).map(({ code }) => code.id).join();
    return {
      value: session.platform.pack(encoded),
      deps: deps && [...deps.keys()],
      pins,
      functions,
      futures,
      nodes: encoded.nodes,
      shape,
    };
  }

  /** The program to name in a message: the same object as last time if nothing in it has changed. */
  program({ value, deps, shape = "" }: Prepared, name: string | undefined): Program<number> {
    const { host } = this.#session.platform;
    const kept = this.#programs.get(shape);
    if (
      kept && host!.sameBytes(kept.value, value) &&
      (kept.program.deps === deps || String(kept.program.deps) === String(deps))
    ) {
      if (kept.asset) this.#countLarge(name, value);
      return kept.program;
    }
    const program: Program<number> = { id: this.#nextProgram++, shape, deps };
    const asset = value.bytes.length >= thresholds.largeBytes && !value.refs ? this.#store(value) : undefined;
    if (asset) program.stored = asset.id, this.#countLarge(name, value);
    else program.value = value;
    this.#drop(shape);
    if (host) this.#keep(shape, { value, program, asset });
    else if (asset) Promise.resolve().then(() => this.#session.release(asset));
    return program;
  }

  /** Gives the hint about `scatter`, once, when one function is sent large values again and again. */
  noteArguments(name: string, value: Value): void {
    if (value.bytes.length >= HINT_BYTES) this.#countLarge(`${name}\0${value.bytes.length}`, value);
  }

  /** Forgets what was stored, after a restart. */
  reset(): void {
    for (const shape of [...this.#programs.keys()]) this.#drop(shape);
    for (const hold of this.#libraries.values()) this.#session.release(hold);
    this.#libraries.clear();
  }

  #keep(shape: string, kept: Kept): void {
    if (this.#programs.size >= KEPT_PROGRAMS) this.#drop(this.#programs.keys().next().value!);
    this.#programs.set(shape, kept);
    if (kept.value.bytes.length < thresholds.largeBytes) return;
    const { id } = kept.program;
    this.#session.platform.host!.later(
      () => this.#programs.get(shape)?.program.id === id && this.#drop(shape),
      KEPT_LARGE_MS,
    );
  }

  #drop(shape: string): void {
    const asset = this.#programs.get(shape)?.asset;
    this.#programs.delete(shape);
    if (asset) this.#session.release(asset);
  }

  #countLarge(label: string | undefined, { bytes }: Value): void {
    if (label === undefined || this.#hasHinted || bytes.length < HINT_BYTES) return;
    if (this.#largeSends.size >= KEPT_PROGRAMS) this.#largeSends.clear();
    const sends = (this.#largeSends.get(label) ?? 0) + 1;
    this.#largeSends.set(label, sends);
    if (sends < HINT_SENDS) return;
    this.#hasHinted = true;
    this.#session.platform.warn(
      `afar: '${label.split("\0")[0]}' is given ${formatSize(bytes.length)} with each call. ` +
        "Send it once with afar.scatter(value), and use the future in its place.",
    );
  }

  /** An asset's hold counts as finished from the start, so that it never keeps the process open. */
  #store(value: Value): Hold {
    const hold = this.#newAsset();
    this.#session.send({ type: "put", hold: hold.id, value, asset: true });
    return hold;
  }

  #newAsset(): Hold {
    const hold = this.#session.newHold("finished", assetOrigin);
    hold.isObserved = true;
    return hold;
  }

  /** A dependency that has failed as this one seems to have. */
  #standIn({ failure }: Hold): Hold {
    const hold = this.#newAsset();
    this.#session.send({ type: "reserve", hold: hold.id });
    this.#session.send({ type: "fail", hold: hold.id, failure: failure! });
    Promise.resolve().then(() => this.#session.release(hold));
    return hold;
  }

  #library(specifier: string, importer: string, known: Library | undefined): Hold | undefined {
    const session = this.#session;
    const { codec, realm, host } = session.platform;
    if (!known && !host) return undefined;
    const identity = known?.entry ?? host!.resolve(specifier, importer) ?? `${specifier}\0${importer}`;
    let hold = this.#libraries.get(identity);
    if (hold?.status === "finished") return hold;
    const { id } = hold = this.#newAsset();
    this.#libraries.set(identity, hold);
    const put = (library: unknown) => {
      const encoded = codec.encode(library, { realm });
      session.send({
        type: "put",
        hold: id,
        value: session.platform.pack({ ...encoded, flags: encoded.flags | Flag.library }),
        asset: true,
      });
    };
    session.send({ type: "reserve", hold: id });
    // A library that cannot be gathered fails the block that loads it, which may well catch that.
    if (known) put(known);
    else host!.gather(specifier, importer).then(put).catch((error) => put(faultOf(error)));
    return hold;
  }
}

function isSame(last: Closure, now: Closure): boolean {
  if (
    last.code !== now.code || last.names.length !== now.names.length || now.statics || now.members || now.home ||
    now.imports
  ) return false;
  return last.names.every((name, at) => name === now.names[at] && Object.is(last.values[at], now.values[at]));
}

function functionsOf({ flags, body }: Encoded): FunctionRecord[] | undefined {
  return flags & Flag.code ? (body as Graph)[2].filter((special) => special.kind === "function") : undefined;
}

/** Whether a function of one may assign to a variable that a function of the other uses. */
export function mayShareVariables({ functions: ours }: Prepared, { functions: theirs }: Prepared): boolean {
  const assigns = (writers: FunctionRecord[], readers: FunctionRecord[]) => {
    const assigned = new Set(writers.flatMap(({ code }) => code.assigned));
    return assigned.size > 0 && readers.some(({ names }) => names.some((name) => assigned.has(name)));
  };
  return ours !== undefined && theirs !== undefined && (assigns(ours, theirs) || assigns(theirs, ours));
}
