import type { AbortSignal } from "./abort.ts";
import { guarded } from "./report.ts";
import { tag } from "./tag.ts";

type Callback = ((event: Event) => unknown) | { handleEvent(event: Event): unknown };
type Options = boolean | { capture?: boolean; once?: boolean; signal?: AbortSignal };

interface Listener {
  type: string;
  callback: Callback;
  capture: boolean;
  once: boolean;
}

const stopped = new WeakSet<Event>();
const captureOf = (options?: Options) => Boolean(typeof options === "object" ? options?.capture : options);

export class Event {
  readonly type: string;
  readonly bubbles: boolean;
  readonly cancelable: boolean;
  defaultPrevented = false;
  target: EventTarget | null = null;
  currentTarget: EventTarget | null = null;

  constructor(type: string, init?: EventInit) {
    this.type = `${type}`;
    this.bubbles = Boolean(init?.bubbles);
    this.cancelable = Boolean(init?.cancelable);
  }

  preventDefault(): void {
    this.defaultPrevented = this.cancelable;
  }

  /** A target has no parent here, so there is nowhere that an event would go on to. */
  stopPropagation(): void {}

  stopImmediatePropagation(): void {
    stopped.add(this);
  }
}

export class EventTarget {
  readonly #listeners = new Map<Callback, Listener[]>();
  readonly #inOrder = new Set<Listener>();

  #find(type: string, callback: Callback, options?: Options): Listener | undefined {
    const capture = captureOf(options);
    return this.#listeners.get(callback)?.find((listener) =>
      listener.type === `${type}` && listener.capture === capture
    );
  }

  #remove(listener?: Listener): void {
    if (!listener || !this.#inOrder.delete(listener)) return;
    const others = this.#listeners.get(listener.callback)!.filter((other) => other !== listener);
    if (others.length > 0) this.#listeners.set(listener.callback, others);
    else this.#listeners.delete(listener.callback);
  }

  addEventListener(type: string, callback: Callback | null, options?: Options): void {
    const { once, signal } = typeof options === "object" && options || {};
    if (!callback || signal?.aborted || this.#find(type, callback, options)) return;
    const listener = { type: `${type}`, callback, capture: captureOf(options), once: Boolean(once) };
    this.#listeners.set(callback, [...this.#listeners.get(callback) ?? [], listener]);
    this.#inOrder.add(listener);
    signal?.addEventListener("abort", () => this.#remove(listener));
  }

  removeEventListener(type: string, callback: Callback, options?: Options): void {
    this.#remove(this.#find(type, callback, options));
  }

  dispatchEvent(event: Event): boolean {
    if (!(event instanceof Event)) throw new TypeError("Only an Event can be dispatched.");
    event.target = event.currentTarget = this;
    for (const listener of [...this.#inOrder]) {
      if (stopped.has(event)) break;
      if (listener.type !== event.type || !this.#inOrder.has(listener)) continue;
      if (listener.once) this.#remove(listener);
      const { callback } = listener;
      guarded(() => typeof callback === "function" ? callback.call(this, event) : callback.handleEvent(event));
    }
    stopped.delete(event);
    event.currentTarget = null;
    return !event.defaultPrevented;
  }
}

tag(Event, "Event");
tag(EventTarget, "EventTarget");
