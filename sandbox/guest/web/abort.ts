import { load } from "../host.ts";
import { DOMException } from "./dom_exception.ts";
import { Event, EventTarget } from "./events.ts";
import { tag } from "./tag.ts";
import type * as Timers from "./timers.ts";

const permit = Symbol();
let abort: (signal: AbortSignal, reason: unknown) => void;

export class AbortSignal extends EventTarget {
  #reason: unknown;
  #handler: ((event: Event) => unknown) | null = null;
  readonly #callHandler = (event: Event) => this.#handler?.(event);
  readonly #followers: AbortSignal[] = [];

  static {
    abort = (signal, reason = new DOMException("The operation was aborted.", "AbortError")) => {
      // Every follower is marked before any listener runs.
      const aborted: AbortSignal[] = [];
      const reached = [signal];
      for (const next of reached) {
        if (next.aborted) continue;
        next.#reason = reason;
        aborted.push(next);
        for (const follower of next.#followers.splice(0)) reached.push(follower);
      }
      for (const next of aborted) next.dispatchEvent(new Event("abort"));
    };
  }

  constructor(key: symbol) {
    if (key !== permit) throw new TypeError("Cannot construct an AbortSignal. Use new AbortController().signal.");
    super();
  }

  static abort(reason?: unknown): AbortSignal {
    const signal = new AbortSignal(permit);
    abort(signal, reason);
    return signal;
  }

  static timeout(delayMs: number): AbortSignal {
    if (!(delayMs >= 0 && delayMs < Infinity)) throw new TypeError("The delay must be a number of milliseconds.");
    const signal = new AbortSignal(permit);
    const { setTimeout } = load("sandbox/guest/web/timers.ts") as typeof Timers;
    const expire = () => abort(signal, new DOMException("The operation timed out.", "TimeoutError"));
    setTimeout(expire, Math.min(delayMs, 2 ** 31 - 1));
    return signal;
  }

  static any(signals: Iterable<AbortSignal>): AbortSignal {
    const sources = [...signals];
    const first = sources.find((source) => source.aborted);
    if (first) return AbortSignal.abort(first.reason);
    const signal = new AbortSignal(permit);
    for (const source of sources) source.#followers.push(signal);
    return signal;
  }

  get aborted(): boolean {
    return this.#reason !== undefined;
  }

  get reason(): unknown {
    return this.#reason;
  }

  get onabort(): ((event: Event) => unknown) | null {
    return this.#handler;
  }

  set onabort(handler) {
    this.#handler = typeof handler === "function" ? handler : null;
    this.addEventListener("abort", this.#callHandler);
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.#reason;
  }
}

export class AbortController {
  readonly #signal = new AbortSignal(permit);

  get signal(): AbortSignal {
    return this.#signal;
  }

  abort(reason?: unknown): void {
    abort(this.#signal, reason);
  }
}

tag(AbortSignal, "AbortSignal", "aborted reason");
tag(AbortController, "AbortController", "signal");
