import type { AnyFunction, Shows } from "../wire/code.ts";
import { show } from "../wire/units.ts";
import { startActor } from "./actor.ts";
import { type Cluster, ClusterView } from "./cluster_view.ts";
import { Channel, ClusterEvent, Queue, Semaphore, Variable } from "./coordination.ts";
import { bindingOf, type Future, HeldFuture } from "./future.ts";
import { gather } from "./gather.ts";
import { mapStream, type MapStreamOptions } from "./map_stream.ts";
import {
  type AfarOptions,
  checkBoolean,
  checkEach,
  checkVariables,
  deriveSettings,
  type Settings,
  type Variables,
} from "./options.ts";
import type { Session } from "./session.ts";
import { stream } from "./stream.ts";
import { store, Submitter } from "./submit.ts";
import type { Actor, Argument, Arguments, Block, BlockResult, Gathered, Values } from "./types.ts";

/** The submitter behind each `Afar`. */
export const submitters: WeakMap<object, Submitter> = new WeakMap();

/**
 * A way to run code on a cluster, with a set of options. Use `afar`, or get one from `localCluster` or `connect`.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * const limit = 1_000;
 * const squares = afar.run(() => Array.from({ length: limit }, (_, i) => i * i)); // stays on a worker
 * console.log(await afar.get(async () => (await squares).reduce((a, b) => a + b))); // 332833500
 * ```
 */
export class Afar implements AsyncDisposable {
  #submitter: Submitter;
  #session: Session;

  /** @internal */
  constructor(session: Session, settings: Settings = {}) {
    this.#session = session;
    this.#submitter = new Submitter(session, settings);
    submitters.set(this, this.#submitter);
  }

  /** The `data` option. */
  get data(): Record<string, unknown> | undefined {
    return this.#submitter.settings.data as Record<string, unknown> | undefined;
  }

  /** The workers, and what can be done with them. */
  get cluster(): Cluster {
    return new ClusterView(this.#submitter);
  }

  /** A new `Afar` on the same cluster, with these options over this one's. */
  with(options: AfarOptions): Afar {
    return new Afar(this.#session, deriveSettings(this.#submitter.settings, options, this.#session.platform.nearest));
  }

  /** Runs a block. Its value stays on the worker. */
  run<T = unknown>(block: Block<T>, scope?: Variables): Future<BlockResult<T>>;
  /** Runs a block that has no `return`, whose result is of the type given. */
  run<T>(block: () => void, scope?: Variables): Future<T>;
  /** Runs a block once, and gives a future for each of these variables of it. */
  // deno-lint-ignore no-explicit-any -- no type can tell what a block's variables hold
  run<const Name extends string>(names: readonly Name[], block: Block, scope?: Variables): Record<Name, Future<any>>;
  run(first: unknown, second?: unknown, third?: unknown): unknown {
    return this.#run(first, second, third, this.#session.platform.host?.site(), "always");
  }

  /** Runs a block, and brings its value here. */
  get<T = unknown>(block: Block<T>, scope?: Variables): Promise<BlockResult<T>>;
  /** Runs a block that has no `return`, whose result is of the type given. */
  get<T>(block: () => void, scope?: Variables): Promise<T>;
  /** Runs a block once, and brings these variables of it here. */
  // deno-lint-ignore no-explicit-any -- no type can tell what a block's variables hold
  get<const Name extends string>(names: readonly Name[], block: Block, scope?: Variables): Promise<Record<Name, any>>;
  async get(first: unknown, second?: unknown, third?: unknown): Promise<unknown> {
    const made = this.#run(first, second, third, this.#session.platform.host?.site(), "aside");
    if (made instanceof HeldFuture) {
      const value = made.result();
      made.release();
      return await value;
    }
    const { data } = this;
    const futures = made as Record<string, Future>;
    try {
      const values = await gather(futures) as Record<string, unknown>;
      if (data) { for (const name of Object.keys(values)) store(data, name, values[name]); }
      return values;
    } finally {
      // Later blocks may have taken these from `data` meanwhile; as dependencies they live on regardless.
      if (!data) { for (const future of Object.values(futures)) future.release(); }
    }
  }

  /** Calls a function on a worker. Each argument is a value or a future of it. */
  submit<Given extends unknown[], Result>(
    fn: (...args: NoInfer<Values<Given>>) => Result,
    ...args: Given
  ): Future<Awaited<Result>>;
  /** Calls a function on a worker. Each argument is a value or a future of it. */
  submit<List extends unknown[], Result>(
    fn: (...args: List) => Result,
    ...args: NoInfer<Arguments<List>>
  ): Future<Awaited<Result>>;
  submit(fn: unknown, ...args: unknown[]): Future {
    return this.#submitter.launchOne(
      this.#submitter.readFunction(fn, "call", this.#session.platform.host?.site()),
      args,
    );
  }

  /** Calls a function once for each item. The function's variables are read, and sent, once. */
  map<Item, Result>(
    fn: (item: Item) => Result,
    items: Iterable<Item | Future<Item>> | Iterable<NoInfer<Argument<Item>>>,
  ): Future<Awaited<Result>>[] {
    if (typeof items?.[Symbol.iterator] !== "function") {
      const fix = typeof items === "function"
        ? "The function comes first."
        : "then" in Object(items)
        ? "Await it first."
        : "Give an array, or use mapStream for an async source.";
      throw new TypeError(`Cannot map over ${show(items)}, as it is not iterable. ${fix}`);
    }
    if (arguments.length > 2 || (fn?.name === "" && fn.length > 1)) {
      throw new TypeError(
        "Cannot map with an index or a second list. Map over pairs: afar.map(([i, x]) => …, list.entries())",
      );
    }
    const submitter = this.#submitter;
    const job = submitter.readFunction(fn, "call", this.#session.platform.host?.site());
    // All are encoded before any is sent, so an item that cannot travel leaves nothing running.
    const calls = Array.from(items as Iterable<unknown>, (item) => submitter.prepareArguments(job, [item]));
    const { key } = submitter.settings;
    return submitter.launch(job, calls, (index) => key && `${key}-${index}`).map((hold) =>
      new HeldFuture(this.#session, hold)
    );
  }

  /** A function that submits `fn`. Under `where: "later"` it builds a graph, as Dask's `delayed` does. */
  fn<List extends unknown[], Result>(
    fn: (...args: List) => Result,
  ): (...args: Arguments<List>) => Future<Awaited<Result>> {
    if (typeof fn !== "function") throw new TypeError(`Cannot submit ${show(fn)}, as it is not a function.`);
    return submitting(this, [fn as AnyFunction]) as (...args: Arguments<List>) => Future<Awaited<Result>>;
  }

  /** Stores a value on a worker, or with `broadcast` on all of them, so that tasks share one copy. */
  scatter<T>(value: T, options: { broadcast?: boolean } = {}): Future<T> {
    const { broadcast } = checkEach(options, { broadcast: checkBoolean }, this.#session.platform.nearest);
    return this.#submitter.scatter(value, broadcast === true);
  }

  /** The same structure of arrays, objects, maps and sets, with each future replaced by its value. */
  gather<const T>(structure: T): Promise<Gathered<T>> {
    if (arguments.length > 1) {
      return Promise.reject(new TypeError("Cannot gather several arguments. Put them in an array."));
    }
    return gather(structure) as Promise<Gathered<T>>;
  }

  /** Maps over a source of any length, pulling from it no faster than results are taken. */
  mapStream<Item, Result>(
    fn: (item: Item) => Result,
    source: Iterable<Item | Future<Item>> | AsyncIterable<Item>,
    options: MapStreamOptions = {},
  ): AsyncGenerator<Awaited<Result>, void, undefined> {
    return mapStream(this.#submitter, fn, source, options) as AsyncGenerator<Awaited<Result>, void, undefined>;
  }

  /** Runs a generator on a worker, and gives its items as they are made. `break` stops it. */
  stream<List extends unknown[], Item>(
    generator: (...args: List) => AsyncIterable<Item> | Iterable<Item>,
    ...args: NoInfer<Arguments<List>>
  ): AsyncGenerator<Awaited<Item>, void, undefined> {
    return stream(this.#submitter, generator, args) as AsyncGenerator<Awaited<Item>, void, undefined>;
  }

  /** Makes an instance that stays on a worker. One caller's calls run in order. */
  actor<List extends unknown[], Instance>(
    Class: new (...args: List) => Instance,
    ...args: NoInfer<Arguments<List>>
  ): Actor<Instance> {
    return startActor(this.#submitter, Class, args) as Actor<Instance>;
  }

  /** A value that every client and block can reach by name. */
  variable<T = unknown>(name: string): Variable<T> {
    if (arguments.length > 1) {
      throw new TypeError("Cannot give a variable its value as it is made. Use await afar.variable(name).set(value).");
    }
    return new Variable(this.#session, name);
  }

  /** A first-in, first-out queue. `put` waits while it holds `capacity` items. */
  queue<T = unknown>(name: string, options: { capacity?: number } = {}): Queue<T> {
    const { capacity } = checkEach(options, { capacity: (given) => given }, this.#session.platform.nearest);
    return new Queue(this.#session, name, capacity as number | undefined);
  }

  /** A lock. Its holder keeps it until it releases it or ends. */
  lock(name: string): Semaphore {
    return new Semaphore(this.#session, "lock", name, 1);
  }

  /** A lock that this many can hold at once. */
  semaphore(name: string, leases: number): Semaphore {
    return new Semaphore(this.#session, "semaphore", name, leases);
  }

  /** A flag that can be waited for. */
  event(name: string): ClusterEvent {
    return new ClusterEvent(this.#session, name);
  }

  /** Carries each message to all who are listening. */
  channel<T = unknown>(name: string): Channel<T> {
    return new Channel(this.#session, name);
  }

  /** Cancels what this `Afar`, and those made from it by `with`, have pending. */
  cancel(): void {
    // An event's listener is given an argument too, so only futures are taken for a mistake.
    if ([...arguments].flat().some(bindingOf)) {
      throw new TypeError("Cannot cancel chosen futures by afar.cancel(), which cancels all. Use future.cancel().");
    }
    const own = this.#submitter.settings;
    const isOwn = (settings: Settings | undefined) => {
      while (settings && settings !== own) settings = settings.parent;
      return settings !== undefined;
    };
    this.#session.cancel(this.#session.holds.values().filter(({ origin }) => isOwn(origin.settings)));
  }

  /** Cancels what is pending, and ends the connection or the threads, for every `Afar` that shares them. */
  close(): Promise<void> {
    return this.#session.close();
  }

  /** Closes it. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #run(first: unknown, second: unknown, third: unknown, site: Error | undefined, shows: Shows): unknown {
    const submitter = this.#submitter;
    const scopeOf = (given: unknown) => given === undefined ? undefined : checkVariables(given, "scope");
    if (typeof first === "string" && (typeof second === "function" || typeof second === "string")) {
      throw new TypeError(`Cannot name a result by a bare string. Write [${show(first)}].`);
    }
    if (!Array.isArray(first)) {
      return submitter.launchOne(submitter.readBlock(first, undefined, scopeOf(second), site, shows), []);
    }
    if (first.length === 0 || !first.every((name) => typeof name === "string")) {
      throw new TypeError('Cannot name results without an array of names, as in afar.run(["a", "b"], block).');
    }
    const names = [...new Set(first)];
    const futures = submitter.launchNamed(submitter.readBlock(second, names, scopeOf(third), site, shows), names);
    const { data } = this;
    if (data) { for (const name of names) store(data, name, futures[name]); }
    return futures;
  }
}

/** What each function made by `afar.fn` submits, and where, so that a block can capture it. */
export const submittingFunctions: WeakMap<object, { afar: Afar; parts: unknown[] }> = new WeakMap();

/** A function that submits the only item of `parts`, which a decoder may still have to fill in. */
export function submitting(afar: Afar, parts: unknown[]): AnyFunction {
  const submit = (...args: unknown[]) => afar.submit(parts[0] as (...args: unknown[]) => unknown, ...args);
  submittingFunctions.set(submit, { afar, parts });
  return submit;
}
