import { checkCallback } from "./report.ts";
import { tag } from "./tag.ts";

type Disposer = () => unknown;

export class SuppressedError extends Error {
  constructor(error: unknown, suppressed: unknown, message?: string) {
    super(message);
    Object.defineProperties(this, {
      error: { value: error, writable: true, configurable: true },
      suppressed: { value: suppressed, writable: true, configurable: true },
    });
  }
}

Object.defineProperty(SuppressedError.prototype, "name", {
  value: "SuppressedError",
  writable: true,
  configurable: true,
});

/** Throws the last of `errors`, if any, with those before it suppressed. */
function throwAll(errors: unknown[]): void {
  if (errors.length === 0) return;
  throw errors.reduce((earlier, error) =>
    new SuppressedError(error, earlier, "An error was suppressed during disposal")
  );
}

/** Marks a stack as disposed, and gives what it held, the latest first. */
let drain: (stack: Stack) => Disposer[];

class Stack {
  #disposers: Disposer[] | undefined = [];

  static {
    drain = (stack) => {
      const disposers = stack.#disposers ?? [];
      stack.#disposers = undefined;
      return disposers.reverse();
    };
  }

  #open(): Disposer[] {
    if (!this.#disposers) throw new ReferenceError("The stack is already disposed.");
    return this.#disposers;
  }

  get disposed(): boolean {
    return !this.#disposers;
  }

  use<T>(resource: T): T {
    const disposers = this.#open();
    if (resource === null || resource === undefined) return resource;
    const methods = resource as unknown as Record<symbol, Disposer>;
    const dispose = this instanceof AsyncDisposableStack && methods[Symbol.asyncDispose] || methods[Symbol.dispose];
    if (typeof dispose !== "function") throw new TypeError("The resource is not disposable.");
    disposers.push(() => dispose.call(resource));
    return resource;
  }

  adopt<T>(value: T, dispose: (value: T) => unknown): T {
    checkCallback(dispose);
    this.#open().push(() => dispose(value));
    return value;
  }

  defer(dispose: Disposer): void {
    checkCallback(dispose);
    this.#open().push(dispose);
  }

  move(): Stack {
    const moved: Stack = this instanceof AsyncDisposableStack ? new AsyncDisposableStack() : new DisposableStack();
    moved.#disposers = this.#open();
    this.#disposers = undefined;
    return moved;
  }
}

export class DisposableStack extends Stack {
  dispose(): void {
    const errors = [];
    for (const dispose of drain(this)) {
      try {
        dispose();
      } catch (error) {
        errors.push(error);
      }
    }
    throwAll(errors);
  }

  [Symbol.dispose](): void {
    this.dispose();
  }
}

export class AsyncDisposableStack extends Stack {
  async disposeAsync(): Promise<void> {
    const errors: unknown[] = [];
    for (const dispose of drain(this)) await Promise.try(dispose).catch((error) => errors.push(error));
    throwAll(errors);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.disposeAsync();
  }
}

tag(DisposableStack, "DisposableStack");
tag(AsyncDisposableStack, "AsyncDisposableStack");
