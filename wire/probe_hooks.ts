/** What compiled code calls as `$afar`. */

/**
 * Accessors for a function's free variables. In revived code `outer` has those that the code itself does not declare,
 * of which only the `bound` ones are variables; the rest are globals.
 */
export type View = () => [declared: Record<string, unknown>, outer?: Record<string, unknown>, bound?: string[]];

/** The resources of one block that has `using` declarations, and what it is throwing. */
interface Resources {
  held: { dispose: () => unknown; isAsync: boolean }[];
  failure?: { error: unknown };
}

/** One run of a `for await` loop, as `scope/loops.ts` rewrites it. */
export interface Loop {
  /** Whether the iterator has given an item and has not been asked for the next, so that leaving must close it. */
  isOpen: boolean;
  /** Whether the loop is throwing. Its own error then wins over one from closing. */
  failed: boolean;
  over<Item>(items: AsyncIterable<Item> | Iterable<Item>): AsyncIterable<Item>;
  close(): Promise<void>;
}

/** The views that need no call to find: those of classes and of revived functions. */
export const views: WeakMap<object, View> = new WeakMap();

function suppress(error: unknown, suppressed: unknown): unknown {
  const { SuppressedError } = globalThis as { SuppressedError?: new (...args: unknown[]) => Error };
  const message = "An error was suppressed during disposal";
  return SuppressedError
    ? new SuppressedError(error, suppressed, message)
    : Object.assign(new Error(message), { name: "SuppressedError", error, suppressed });
}

function fail(resources: Resources, error: unknown): void {
  resources.failure = { error: resources.failure ? suppress(error, resources.failure.error) : error };
}

export const hooks = {
  /** While this is set, a function with a probe gives its view in place of running. */
  on: false,
  given: undefined as View | undefined,

  give(view: View): void {
    hooks.given = view;
  },

  note(Class: object, view: View): void {
    views.set(Class, view);
  },

  /** Defines an instance's field whose key is computed. */
  field(instance: object, key: PropertyKey, value: unknown): void {
    Object.defineProperty(instance, key, { value, writable: true, enumerable: true, configurable: true });
  },

  use(resources: Resources, isAsync: boolean, value?: Partial<Disposable & AsyncDisposable> | null): unknown {
    if (value === null || value === undefined) return value;
    const asyncMethod = isAsync ? value[Symbol.asyncDispose] : undefined;
    const method = asyncMethod ?? value[Symbol.dispose];
    if (typeof method !== "function") throw new TypeError("The value of a `using` declaration is not disposable");
    resources.held.push({ dispose: asyncMethod ? () => method.call(value) : () => void method.call(value), isAsync });
    return value;
  },

  fail,

  loop(): Loop {
    let iterator: AsyncIterator<unknown> | Iterator<unknown>;
    const note = (step: IteratorResult<unknown>) => (loop.isOpen = Object(step) === step && !step.done, step);
    const loop: Loop = {
      isOpen: false,
      failed: false,
      over(items) {
        const key = (items as AsyncIterable<unknown>)?.[Symbol.asyncIterator] ? Symbol.asyncIterator : Symbol.iterator;
        const open = (items as unknown as Record<symbol, unknown>)?.[key];
        if (typeof open !== "function") throw new TypeError("The value of a `for await` loop is not iterable");
        iterator = open.call(items);
        const next = () => {
          loop.isOpen = false;
          if (key === Symbol.iterator) return note(iterator.next() as IteratorResult<unknown>);
          const step = Promise.resolve(iterator.next());
          // Beside the loop's own wait and ahead of it, so that an item takes no extra turn.
          step.then(note, () => {});
          return step;
        };
        return { [key]: () => ({ next }) } as never;
      },
      async close() {
        try {
          await iterator.return?.();
        } catch (error) {
          if (!loop.failed) throw error;
        }
      },
    };
    return loop;
  },

  dispose(resources: Resources): void {
    for (const { dispose } of resources.held.reverse()) {
      try {
        dispose();
      } catch (error) {
        fail(resources, error);
      }
    }
    if (resources.failure) throw resources.failure.error;
  },

  async disposeAsync(resources: Resources): Promise<void> {
    for (const { dispose, isAsync } of resources.held.reverse()) {
      try {
        if (isAsync) await dispose();
        else dispose();
      } catch (error) {
        fail(resources, error);
      }
    }
    if (resources.failure) throw resources.failure.error;
  },
};

/** `for await` for afar's own code in a sandbox, where it may leave early. Goes on while `visit` gives true. */
export async function forEachAwaited<Item>(
  items: AsyncIterable<Item> | Iterable<Item>,
  visit: (item: Item) => Promise<boolean>,
): Promise<void> {
  const loop = hooks.loop();
  try {
    for await (const item of loop.over(items)) if (!await visit(item)) break;
  } catch (error) {
    loop.failed = true;
    throw error;
  } finally {
    if (loop.isOpen) await loop.close();
  }
}
