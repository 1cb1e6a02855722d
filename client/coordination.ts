/** Variables, queues, locks, events and channels. Each is only a name: its state is the scheduler's. */
import { show } from "../wire/units.ts";
import type { Future } from "./future.ts";
import { iterate } from "./iterate.ts";
import { checkCount } from "./options.ts";
import { signalOf, type WaitOptions } from "./requests.ts";
import type { Session } from "./session.ts";

/** What makes each handle again in another session. */
export const recipes: WeakMap<object, { type: string; data: [name: string, count?: number] }> = new WeakMap();

function register(handle: object, type: string, name: string, count?: number): void {
  if (typeof name !== "string" || name === "" || name.length > 1_000) {
    throw new TypeError(`Cannot use ${show(name)} as the name of a ${type}. Give a string of 1 to 1,000 characters.`);
  }
  recipes.set(handle, { type, data: [name, count] });
}

/**
 * A value that every client and block can reach by name. Futures inside it stay alive while it holds them.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * await afar.variable("rate").set(0.5);
 * console.log(await afar.get(() => afar.variable("rate").get())); // 0.5
 * ```
 */
export class Variable<T = unknown> {
  #session: Session;

  /** @internal */
  constructor(session: Session, readonly name: string) {
    this.#session = session;
    register(this, "variable", name);
  }

  /** Its value, once it has one. A promise cannot give a future, so a bare future comes as its value. */
  async get(options?: WaitOptions): Promise<Awaited<T>> {
    return await this.#session.requests.value({ op: "variable-get", name: this.name }, signalOf(options));
  }

  /** Gives it a copy of this value. */
  async set(value: T | Future<T>, options?: WaitOptions): Promise<void> {
    await this.#session.requests.data({
      op: "variable-set",
      name: this.name,
      value: this.#session.encode(value, "value"),
    }, signalOf(options));
  }

  /** Takes its value away. */
  async delete(options?: WaitOptions): Promise<void> {
    await this.#session.requests.data({ op: "variable-delete", name: this.name }, signalOf(options));
  }
}

/**
 * A first-in, first-out queue that every client and block can reach by name.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * const jobs = afar.queue<number>("jobs", { capacity: 10 });
 * await jobs.put(4);
 * console.log(await afar.get(async () => await jobs.get() * 2)); // 8
 * ```
 */
export class Queue<T = unknown> implements AsyncIterable<Awaited<T>> {
  #session: Session;
  #capacity: number | undefined;

  /** @internal */
  constructor(session: Session, readonly name: string, capacity?: number) {
    this.#session = session;
    this.#capacity = capacity === undefined || capacity === Infinity ? undefined : checkCount(capacity, "capacity");
    register(this, "queue", name, this.#capacity);
  }

  /** Adds an item, waiting while the queue is full. */
  async put(item: T | Future<T>, options?: WaitOptions): Promise<void> {
    const value = this.#session.encode(item, "item");
    await this.#session.requests.data(
      { op: "queue-put", name: this.name, value, capacity: this.#capacity },
      signalOf(options),
    );
  }

  /** Takes the oldest item, waiting for one. A `get` that is aborted takes none. */
  async get(options?: WaitOptions): Promise<Awaited<T>> {
    return await this.#session.requests.value({ op: "queue-get", name: this.name }, signalOf(options));
  }

  /** How many items it holds. */
  async size(options?: WaitOptions): Promise<number> {
    return await this.#session.requests.data({ op: "queue-size", name: this.name }, signalOf(options));
  }

  /** Takes items for as long as the loop runs. */
  values(options?: WaitOptions): AsyncIterableIterator<Awaited<T>> {
    return iterate((signal) => this.get({ signal }), signalOf(options));
  }

  /** The same as `values()`. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Awaited<T>> {
    return this.values();
  }
}

/**
 * The holding of a lock or semaphore. It ends with its holder, at the latest.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * const lease = await afar.semaphore("downloads", 4).acquire();
 * await lease.release();
 * ```
 */
export interface Lease extends AsyncDisposable, Disposable {
  /** Lets the next waiter in. A second call does nothing. */
  release(): Promise<void>;
}

/**
 * A lock, or a semaphore that several can hold at once. Waiters get in by turns.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * await using lease = await afar.lock("ledger").acquire();
 * ```
 */
export class Semaphore {
  #session: Session;
  #kind: "lock" | "semaphore";
  #leases: number;

  /** @internal */
  constructor(session: Session, kind: "lock" | "semaphore", readonly name: string, leases: number) {
    this.#session = session;
    this.#kind = kind;
    this.#leases = checkCount(leases, "the number of leases");
    register(this, kind, name, leases);
  }

  /** Waits for a lease. */
  async acquire(options?: WaitOptions): Promise<Lease> {
    const { requests } = this.#session;
    const question = { op: "acquire", kind: this.#kind, name: this.name, leases: this.#leases } as const;
    return await requests.ask(question, ({ request }) => {
      let isHeld = true;
      const release = () => {
        if (isHeld) requests.abort(request);
        isHeld = false;
        return Promise.resolve();
      };
      return { release, [Symbol.asyncDispose]: release, [Symbol.dispose]: release };
    }, signalOf(options));
  }
}

/**
 * A flag that every client and block can set, clear and wait for.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * const waiter = afar.run(() => afar.event("go").wait());
 * await afar.event("go").set();
 * await waiter;
 * ```
 */
export class ClusterEvent {
  #session: Session;

  /** @internal */
  constructor(session: Session, readonly name: string) {
    this.#session = session;
    register(this, "event", name);
  }

  /** Lets all who wait, now or later, go on. */
  async set(options?: WaitOptions): Promise<void> {
    await this.#session.requests.data({ op: "event-set", name: this.name }, signalOf(options));
  }

  /** Makes later waits wait again. */
  async clear(options?: WaitOptions): Promise<void> {
    await this.#session.requests.data({ op: "event-clear", name: this.name }, signalOf(options));
  }

  /** Resolves once it is set. */
  async wait(options?: WaitOptions): Promise<void> {
    await this.#session.requests.data({ op: "event-wait", name: this.name }, signalOf(options));
  }
}

/**
 * Carries each message to all who are listening when it is published.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * const news = afar.channel<string>("news");
 * const messages = news.values();
 * await afar.get(() => news.publish("hello"));
 * for await (const message of messages) {
 *   console.log(message); // hello
 *   break;
 * }
 * ```
 */
export class Channel<T = unknown> implements AsyncIterable<Awaited<T>> {
  #session: Session;

  /** @internal */
  constructor(session: Session, readonly name: string) {
    this.#session = session;
    register(this, "channel", name);
  }

  /** Sends a copy to each listener. */
  async publish(message: T, options?: WaitOptions): Promise<void> {
    await this.#session.requests.data({
      op: "publish",
      name: this.name,
      value: this.#session.encode(message, "message"),
    }, signalOf(options));
  }

  /** Listens from this call on, until the loop ends. */
  values(options?: WaitOptions): AsyncIterableIterator<Awaited<T>> {
    const signal = signalOf(options);
    const { requests } = this.#session;
    const subscription = requests.ask({ op: "subscribe", name: this.name }, ({ request }) => request, signal);
    subscription.catch(() => {});
    return iterate<Awaited<T>>(
      (signal) => subscription.then((id) => requests.value<Awaited<T>>({ op: "receive", subscription: id }, signal)),
      signal,
      () => subscription.then((request) => requests.abort(request), () => {}),
    );
  }

  /** The same as `values()`. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Awaited<T>> {
    return this.values();
  }
}
