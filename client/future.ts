import { AfarError, CancelledError } from "../wire/errors.ts";
import type { Value } from "../wire/value.ts";
import type { FutureStatus, Hold, Origin } from "./hold.ts";
import { signalOf, type WaitOptions } from "./requests.ts";
import type { Session } from "./session.ts";

/**
 * A value that a task makes on a worker, where it stays. `await` copies it here; a block or function that is given the
 * future gets the value, straight from the worker that has it.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * using numbers = afar.run(() => [1, 2, 3]);
 * console.log(await afar.submit((list: number[]) => list.length, numbers)); // 3
 * ```
 */
export interface Future<T = unknown> extends PromiseLike<T>, Disposable {
  /** Names the task within its cluster. */
  readonly key: string;
  /** Where the task stands. */
  readonly status: FutureStatus;
  /** Copies the value here, anew each time. A `signal` ends the wait, not the task. */
  result(options?: WaitOptions): Promise<T>;
  /** As for a promise. */
  then<Next = T, Else = never>(
    onValue?: ((value: T) => Next | PromiseLike<Next>) | null,
    // deno-lint-ignore no-explicit-any -- as in Promise
    onError?: ((error: any) => Else | PromiseLike<Else>) | null,
  ): Promise<Next | Else>;
  /** As for a promise. */
  // deno-lint-ignore no-explicit-any -- as in Promise
  catch<Else = never>(onError?: ((error: any) => Else | PromiseLike<Else>) | null): Promise<T | Else>;
  /** As for a promise. */
  finally(onSettled?: (() => void) | null): Promise<T>;
  /** Resolves when the task finishes and rejects if it fails, without copying the value. */
  wait(options?: WaitOptions): Promise<void>;
  /** Stops the task and those that depend on it. Does nothing once it has settled. */
  cancel(): void;
  /** Runs a failed or cancelled task again, with the inputs that failed it. */
  retry(): void;
  /** Lets the value go now, rather than when this future is collected. A task that nothing else needs is cancelled. */
  release(): void;
  /** Runs the task again on this thread, on the same inputs, for a debugger. */
  replay(): Promise<T>;
}

/** The session and hold behind a future. */
export interface Binding {
  session: Session;
  hold: Hold;
}

/** Where a future keeps its binding. It is a property, so that it can be read through an actor's callable field. */
const BINDING: unique symbol = Symbol("binding");

export class HeldFuture<T = unknown> implements Future<T> {
  #session: Session;
  #hold: Hold;
  #origin: Origin;

  constructor(session: Session, hold: Hold) {
    this.#session = session;
    this.#hold = hold;
    this.#origin = hold.origin;
    session.own(hold, this);
  }

  get [BINDING](): Binding & { future: HeldFuture } {
    return { future: this, session: this.#session, hold: this.#hold };
  }

  get key(): string {
    return this.#session.keyOf(this.#hold);
  }

  get status(): FutureStatus {
    return this.#hold.status;
  }

  result(options?: WaitOptions): Promise<T> {
    const read = () => this.#hold.isReleased ? new Promise<T>(() => checkHeld(this.#hold)) : this.#read();
    return options === undefined ? read() : unlessAborted(read, options);
  }

  #read(): Promise<T> {
    const session = this.#session;
    const hold = this.#hold;
    return new Promise<T>((resolve, reject) => {
      session.reports.observe(hold);
      hold.readers++;
      // Naming `this` keeps the future, and so its value, alive until the copy is here.
      const done = () => --this.#hold.readers === 0 && hold.isReleased && session.release(hold);
      session.whenSettled(hold, () => {
        if (hold.status === "finished" && !hold.value) {
          session.requests.ask({ op: "fetch", hold: hold.id }, ({ value }) => this.#decode(value!)).then(
            resolve,
            reject,
          ).then(done);
          return;
        }
        try {
          if (hold.status !== "finished") throw session.reports.errorOf(hold.failure!, hold.isTrusted, hold);
          const value = hold.value!;
          if (!session.platform.host) hold.value = undefined;
          resolve(this.#decode(value));
        } catch (error) {
          reject(error);
        }
        done();
      });
    });
  }

  then<Next = T, Else = never>(
    onValue?: ((value: T) => Next | PromiseLike<Next>) | null,
    onError?: ((error: unknown) => Else | PromiseLike<Else>) | null,
  ): Promise<Next | Else> {
    return this.result().then(onValue, onError);
  }

  catch<Else = never>(onError?: ((error: unknown) => Else | PromiseLike<Else>) | null): Promise<T | Else> {
    return this.result().catch(onError);
  }

  finally(onSettled?: (() => void) | null): Promise<T> {
    return this.result().finally(onSettled);
  }

  wait(options?: WaitOptions): Promise<void> {
    return options === undefined ? this.#wait() : unlessAborted(() => this.#wait(), options);
  }

  async #wait(): Promise<void> {
    const session = this.#session;
    const hold = this.#hold;
    session.reports.observe(hold);
    await new Promise((resolve) => session.whenSettled(hold, resolve));
    if (this.#hold.failure && hold.status !== "finished") {
      throw session.reports.errorOf(hold.failure!, hold.isTrusted, hold);
    }
  }

  cancel(): void {
    this.#session.cancel([this.#hold]);
  }

  retry(): void {
    checkHeld(this.#hold);
    this.#session.checkOpen();
    this.#session.retry(this.#hold, this);
  }

  release(): void {
    this.#session.release(this.#hold);
  }

  async replay(): Promise<T> {
    checkHeld(this.#hold);
    const { host } = this.#session.platform;
    if (!host) throw new AfarError("Cannot replay inside a sandbox. Replay from the client.");
    this.#session.reports.observe(this.#hold);
    return await host.replay(this.#session, this.#hold) as T;
  }

  [Symbol.toPrimitive](hint: string): string {
    if (hint === "string") return `[Future ${this.key}]`;
    throw new TypeError("Cannot compute with a future here. Await it, or use it inside a block, which gets its value.");
  }

  toJSON(): never {
    throw new TypeError("Cannot write a future as JSON. Await it, or use afar.gather on what holds it.");
  }

  [Symbol.dispose](): void {
    this.release();
  }

  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return `Future <${this.status}> ${this.#hold.origin.name} ${this.key}`;
  }

  /** The results of many futures, as `Promise.all` would give them, but with no promise for each that is small. */
  static async results(futures: HeldFuture[]): Promise<unknown[]> {
    for (const future of futures) checkHeld(future.#hold);
    let left = futures.length + 1;
    const { promise: settled, resolve } = Promise.withResolvers<Hold | void>();
    const arrive = (hold?: Hold) => {
      if (hold && hold.status !== "finished") resolve(hold);
      else if (--left === 0) resolve();
    };
    for (const future of futures) {
      future.#hold.readers++;
      future.#session.reports.observe(future.#hold);
      future.#session.whenSettled(future.#hold, arrive);
    }
    arrive();
    try {
      const failed = await settled;
      if (failed) await futures.find((future) => future.#hold === failed)!.#read();
      const values = new Array(futures.length);
      const fetches: Promise<unknown>[] = [];
      futures.forEach((future, index) => {
        const { value, status } = future.#hold;
        if (value && status === "finished" && future.#session.platform.host) values[index] = future.#decode(value);
        else fetches.push(future.#read().then((result) => values[index] = result));
      });
      await Promise.all(fetches);
      return values;
    } finally {
      for (const future of futures) {
        if (--future.#hold.readers === 0 && future.#hold.isReleased) future.#session.release(future.#hold);
      }
    }
  }

  #decode(value: Value): T {
    const decoded = this.#session.decode(value, this.#hold.isTrusted);
    return (this.#origin.finish ? this.#origin.finish(decoded) : decoded) as T;
  }
}

function unlessAborted<T>(start: () => Promise<T>, options: WaitOptions): Promise<T> {
  return new Promise((resolve, reject) => {
    const signal = signalOf(options);
    const promise = start();
    if (!signal) return resolve(promise);
    const abort = () => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    promise.then(resolve, reject).then(() => signal.removeEventListener("abort", abort));
  });
}

/** Throws if the future has been released. */
export function checkHeld(hold: Hold): void {
  if (!hold.isReleased) return;
  throw new CancelledError(
    `Cannot use the future of '${hold.origin.name}', as it was released. Release it after its last use.`,
  );
}

/** The binding of a future, or undefined for anything else. */
export function bindingOf(value: unknown): Binding & { future: HeldFuture } | undefined {
  return value instanceof HeldFuture ? value[BINDING] : undefined;
}
