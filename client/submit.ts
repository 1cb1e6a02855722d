import type { Call } from "../wire/client_messages.ts";
import { type AnyFunction, type CaptureContext, SHOW_NAME, type Shows, type Supplied } from "../wire/code.ts";
import { isPrimitive } from "../wire/codec/graph.ts";
import { nestedKey, type TaskKind, type TaskOptions } from "../wire/tasks.ts";
import { show } from "../wire/units.ts";
import { bindingOf, type Future, HeldFuture } from "./future.ts";
import type { Hold, Origin } from "./hold.ts";
import { mayShareVariables, type Prepared } from "./inputs.ts";
import { checkShort, type Settings, taskOptions, type Variables } from "./options.ts";
import type { Session } from "./session.ts";

/** A function that has been read and encoded, ready to be called any number of times. */
export interface Job {
  options: TaskOptions;
  program: Prepared;
  origin: Origin;
  capturing: CaptureContext;
  fn?: AnyFunction;
}

/** A function that stands for another, as a `ScopedFunction` does, offers this under `SEND_AS`. */
interface SendAs {
  fn: AnyFunction;
  supplied: Variables;
  finish?(result: unknown): unknown;
}

/** Options that do harm by their absence, if they are mistaken for a scope. */
const SAFEGUARDS = ["timeout", "memoryLimit", "signal"];
const SEND_AS = Symbol.for("afar.sendAs");

const isMap = (variables: Variables): variables is ReadonlyMap<string, unknown> =>
  typeof (variables as Map<string, unknown>).has === "function" && Symbol.iterator in variables;

const has = (variables: Variables, name: string): boolean =>
  isMap(variables)
    ? variables.has(name)
    : Object.hasOwn(variables, name) || (name in variables && !(name in Object.prototype));

const get = (variables: Variables, name: string): unknown =>
  isMap(variables) ? variables.get(name) : (variables as Record<string, unknown>)[name];

const namesOf = (variables: Variables): string[] => isMap(variables) ? [...variables.keys()] : Object.keys(variables);

/** Turns the calls of one `Afar` into holds and messages. */
export class Submitter {
  #lastOptions: TaskOptions | undefined;
  #supplied: Supplied | undefined;

  constructor(readonly session: Session, readonly settings: Settings) {}

  /** Reads a function, with the values that its variables have now. */
  readFunction(given: unknown, kind: TaskKind, site: Error | undefined): Job {
    if (typeof given !== "function") throw new TypeError(`Cannot run ${show(given)}, as it is not a function.`);
    const sendAs = (given as { [SEND_AS]?(): SendAs })[SEND_AS]?.();
    const fn = sendAs?.fn ?? given as AnyFunction;
    const capturing = this.capturing(site, sendAs?.supplied);
    this.#announce(capturing);
    const program = this.session.inputs.prepareFunction(fn, undefined, capturing);
    const job = this.#job(kind, typeof given.name === "string" && given.name || "task", program, capturing);
    if (kind !== "actor") job.fn = fn;
    job.origin.finish = sendAs?.finish;
    return job;
  }

  readBlock(
    block: unknown,
    results: string[] | undefined,
    scope: Variables | undefined,
    site: Error | undefined,
    shows: Shows,
  ): Job {
    if (typeof block !== "function" && typeof block !== "string") {
      throw new TypeError(
        `Cannot run ${show(block)}. A block is a function of no arguments, or a string of TypeScript.`,
      );
    }
    if (typeof block === "function" && SEND_AS in block && !results) return this.readFunction(block, "call", site);
    if (typeof block === "function" && block.length > 0) {
      throw new TypeError("Cannot run a function that has parameters as a block. Use afar.submit(fn, ...args).");
    }
    const { session } = this;
    const capturing = this.capturing(site, scope);
    this.#announce(capturing);
    if (!session.platform.task && session.platform.host?.wantsDisplay()) capturing.shows = shows;
    const closure = session.platform.realm.capture().readBlock(block as AnyFunction | string, results, capturing);
    if (capturing.shows && closure.names.includes(SHOW_NAME)) session.platform.host!.countDisplay();
    if (typeof block === "string" && closure.imports && !capturing.native && !capturing.shows) {
      // The text may be anybody's, and importing a file is reading it.
      const { specifiers, importer } = closure.imports;
      const mayImport = (specifier: string) =>
        session.platform.host?.mayImport(specifier, importer, this.settings.allow) ?? true;
      closure.imports = { specifiers: specifiers.filter(mayImport), importer };
    }
    // A stand-in is the root, so that a block that names itself gets the function, not its own compiled form.
    const program = session.inputs.prepareFunction(() => {}, closure, capturing);
    const isUnused = (name: string) =>
      has(scope!, name) && !program.functions?.some(({ names }) => names.includes(name));
    const stray = scope && SAFEGUARDS.find(isUnused);
    if (stray) {
      session.reports.warnOnce(
        `afar: '${stray}' was given as a variable, which the block does not use. As an option, it is afar.with({ ${stray} }).`,
      );
    }
    const name = (typeof block === "function" && block.name) || results?.join(", ") || "block";
    return this.#job(results ? "bundle" : "call", name, program, capturing);
  }

  #announce({ native }: CaptureContext): void {
    if (!native && this.settings.where !== "later") this.session.expectSandbox();
  }

  capturing(site: Error | undefined, scope?: Variables): CaptureContext {
    this.session.checkOpen();
    const supplied = scope
      ? this.#supply([scope, ...this.settings.scopes ?? []])
      : this.#supplied ??= this.#supply(this.settings.scopes ?? []);
    return { supplied, native: this.settings.isolation === "native" || this.settings.where === "locally", site };
  }

  prepareArguments(
    job: Pick<Job, "capturing" | "options" | "fn"> & { program?: Prepared },
    args: unknown[],
  ): Prepared | undefined {
    if (args.length === 0) return undefined;
    const { inputs } = this.session;
    // Most argument lists are a few primitives, which need no walk.
    const prepared: Prepared = args.every(isPrimitive)
      ? { value: this.session.platform.pack({ flags: 0, body: args, buffers: [] }) }
      : inputs.prepare(args, { name: "arguments", capturing: job.capturing, program: job.program?.nodes });
    inputs.noteArguments(job.options.name, prepared.value);
    if (job.fn && mayShareVariables(job.program!, prepared)) {
      // Only functions that are encoded together share variables.
      const capturing = this.capturing(job.capturing.site, { $afarFunction: job.fn, $afarArguments: args });
      const capture = this.session.platform.realm.capture();
      const closure = capture.readBlock("return $afarFunction(...$afarArguments)", undefined, capturing);
      prepared.joint = inputs.prepareFunction(() => {}, closure, capturing);
    }
    return prepared;
  }

  /** Submits one call for each argument list. */
  launch(
    job: Job,
    calls: (Prepared | undefined)[],
    keyAt: (index: number) => string | undefined,
    isRepeat = false,
  ): Hold[] {
    const { session } = this;
    const { options } = job;
    const runHere = this.#runsHere(job) && session.platform.host!.runHere;
    // The last key is the longest.
    checkShort(keyAt(calls.length - 1) ?? "", "a key, with what afar adds to it");
    const program = runHere ? undefined : session.inputs.program(job.program, isRepeat ? undefined : options.name);
    if (calls.length > 1 || isRepeat || options.kind === "bundle") job.origin.isShared = true;
    const holds = calls.map((args, index) => {
      const key = runHere ? undefined : keyAt(index);
      const origin = args?.pins?.length
        ? { ...job.origin, isShared: false, loose: undefined, pins: [...job.origin.pins ?? [], ...args.pins] }
        : job.origin;
      const hold = this.newHold(options.later ? "deferred" : "pending", origin, key);
      const joint = args?.joint;
      if (runHere) runHere(session, hold, joint ? { ...job, program: joint } : job, joint ? undefined : args);
      else if (joint) {
        session.submit({ options, program: session.inputs.program(joint, undefined) }, this.call(hold, undefined, key));
      } else session.submit({ options, program }, this.call(hold, args, key));
      return hold;
    });
    this.honourSignal(holds);
    return holds;
  }

  /** Submits one call. */
  launchOne<T>(job: Job, args: unknown[], key: string | undefined = this.settings.key): Future<T> {
    const [hold] = this.launch(job, [this.prepareArguments(job, args)], () => key);
    return new HeldFuture(this.session, hold);
  }

  /** Runs a block once, and gives a future for each of its named variables. */
  launchNamed(job: Job, names: string[]): Record<string, Future> {
    const { session, settings: { key } } = this;
    const [whole] = this.launch(job, [undefined], () => key && `${key}[${names}]`);
    const options: TaskOptions = {
      kind: "pick",
      name: job.options.name,
      later: job.options.later,
      priority: job.options.priority,
    };
    const holds = names.map((name, index) => {
      const hold = this.newHold(options.later ? "deferred" : "pending", job.origin, key && `${key}.${name}`);
      hold.part = { of: whole.id, name };
      session.submit({ options }, { hold: hold.id, key: key && `${key}.${name}`, deps: [whole.id], index });
      return hold;
    });
    this.honourSignal(holds);
    // Only the picks want the block now, so it stops once none of them is wanted.
    whole.isObserved = true;
    if (!this.#runsHere(job)) session.release(whole);
    return Object.fromEntries(names.map((name, index) => [name, new HeldFuture(session, holds[index])]));
  }

  scatter<T>(value: T, broadcast: boolean, name = "value"): Future<T> {
    const { session, settings } = this;
    const capturing = this.capturing(session.platform.host?.site());
    const prepared = session.inputs.prepare(value, { name, capturing });
    const options = taskOptions({ ...settings, where: undefined }, "call", "scatter");
    const origin = { name: options.name, settings, site: capturing.site, pins: prepared.pins };
    const key = name === "value" ? settings.key : undefined;
    if (prepared.deps || key) {
      // A task replaces the futures in it by their values.
      const program = session.inputs.prepare([value], { name, capturing });
      const [hold] = this.launch({ options, program, origin, capturing }, [undefined], () => key, true);
      if (broadcast) session.requests.data({ op: "replicate", holds: [hold.id] }).catch(() => {});
      return new HeldFuture(session, hold);
    }
    const hold = this.newHold("pending", origin);
    session.send({ type: "put", hold: hold.id, value: prepared.value, options, broadcast });
    this.honourSignal([hold]);
    return new HeldFuture(session, hold);
  }

  newHold(status: "pending" | "deferred", origin: Origin, key?: string): Hold {
    const { task } = this.session.platform;
    return this.session.newHold(status, origin, key && task ? nestedKey(task.owner(), key) : key);
  }

  call(hold: Hold, args: Prepared | undefined, key?: string): Call {
    const call: Call = args ? { hold: hold.id, value: args.value } : { hold: hold.id };
    if (args?.deps) call.deps = args.deps;
    if (key !== undefined) call.key = key;
    return call;
  }

  /** A signal that has already aborted fires no event. */
  honourSignal(holds: Hold[]): void {
    if (this.settings.signal?.aborted) this.session.cancel(holds, "The task was cancelled by its signal.");
  }

  #runsHere({ options: { kind } }: Job): boolean {
    if (this.settings.where !== "locally" || !this.session.platform.host) return false;
    if (kind === "call" || kind === "bundle") return true;
    throw new TypeError(
      `Cannot run ${kind === "actor" ? "an actor" : "a stream"} under where: "locally". Call it directly to debug it.`,
    );
  }

  #job(kind: TaskKind, name: string, program: Prepared, capturing: CaptureContext): Job {
    const { settings } = this;
    // Calls that share one options object travel as one message.
    const last = this.#lastOptions;
    const options = last?.kind === kind && last.name === (settings.name ?? name)
      ? last
      : taskOptions(settings, kind, name);
    this.#lastOptions = options;
    return {
      options,
      program,
      capturing,
      origin: {
        name: options.name,
        settings,
        site: capturing.site,
        pins: program.pins,
        finish: undefined,
        loose: undefined,
      },
      fn: undefined,
    };
  }

  #supply(scopes: Variables[]): Supplied {
    const { settings: { data }, session } = this;
    const isData = (name: string) =>
      data !== undefined && has(data, name) && !(data === globalThis && session.platform.host?.isRuntimeGlobal(name));
    return {
      has: (name) => scopes.some((scope) => has(scope, name)) || isData(name),
      get: (name) => {
        const scope = scopes.find((scope) => has(scope, name));
        return scope ? get(scope, name) : this.#dataEntry(data!, name);
      },
      names: () => [...scopes.flatMap(namesOf), ...data ? namesOf(data).filter(isData) : []],
    };
  }

  /** An entry of `data`, sent once. Code and handles stay as they are, so the caller can still use them. */
  #dataEntry(data: object, name: string): unknown {
    const { session } = this;
    const value = get(data, name);
    const isObject = typeof value === "object" && value !== null;
    if (typeof value === "function" || (isObject && (bindingOf(value) || session.handles.describe(session, value)))) {
      return value;
    }
    if (isObject && session.platform.realm.importOf(value)) return value;
    const future = new Submitter(session, { ...this.settings, data: undefined, signal: undefined, name }).scatter(
      value,
      false,
      name,
    );
    store(data, name, future);
    return future;
  }
}

/** Writes an entry of `data`. */
export function store(data: object, name: string, value: unknown): void {
  if (data instanceof Map) data.set(name, value);
  else if (
    name === "__proto__"
      ? !Reflect.defineProperty(data, name, { value, enumerable: true, writable: true, configurable: true })
      : !Reflect.set(data, name, value)
  ) {
    throw new TypeError(`Cannot write '${name}' to data, which is read-only. Pass such variables as scope.`);
  }
}
