import { refusedTypes } from "../../wire/codec/realm.ts";
import { display } from "./display.ts";
import type { Report } from "./rewrite.ts";
import type { ScopedFunction } from "./scoped_function.ts";
import type { Caller, Scoped } from "./types.ts";

/** Binds a function to a scope, with the flags of the function that gave the scope. */
type Binder = <Args extends unknown[], Result>(
  fn: (...args: Args) => Result,
  scope: Scope,
) => ScopedFunction<Args, Result>;

/**
 * The variables of one call of a function: a read-only map over `outerScope` and `innerScope`.
 *
 * @example
 * ```ts
 * import { innerscope } from "@afar/core";
 *
 * const scope = innerscope.call((side: number) => {
 *   const area = side * side;
 *   return area > 5;
 * }, 3);
 * console.log(scope.get("area"), scope.returnValue); // 9 true
 * ```
 */
export class Scope<Result = unknown> implements ReadonlyMap<string, unknown> {
  /** The outer names that the function uses, as the call left them. */
  readonly outerScope: Record<string, unknown>;
  /** Its parameters, and the top-level locals that it had initialised when it ended. */
  readonly innerScope: Record<string, unknown>;
  /** What it returned. */
  readonly returnValue: Result;
  readonly #bind: Binder;

  /** @internal */
  constructor({ outerScope, innerScope, returnValue }: Report, bind: Binder) {
    this.outerScope = outerScope;
    this.innerScope = innerScope;
    this.returnValue = returnValue as Result;
    this.#bind = bind;
  }

  /** Gives `fn` these variables. It inherits `useClosures` and `useGlobals` from the function that made this scope. */
  bindTo<Args extends unknown[], Next>(fn: (...args: Args) => Next): ScopedFunction<Args, Next> {
    return this.#bind(fn, this);
  }

  /** Calls `fn` with these variables, and gives its scope. */
  call<Args extends unknown[], Next>(fn: (...args: Args) => Next, ...args: Args): Scoped<Next> {
    return this.bindTo(fn)(...args);
  }

  /** Like `call`, with the arguments first. */
  callWith<Args extends unknown[]>(...args: Args): Caller<Args> {
    return (fn) => this.call(fn, ...args);
  }

  /** How many variables there are. */
  get size(): number {
    return this.#merged().size;
  }

  /** Whether there is a variable of this name. */
  has(name: string): boolean {
    return Object.hasOwn(this.innerScope, name) || Object.hasOwn(this.outerScope, name);
  }

  /** The value of a variable. */
  get(name: string): unknown {
    return [this.innerScope, this.outerScope].find((variables) => Object.hasOwn(variables, name))?.[name];
  }

  /** The names, outer ones first. */
  keys(): MapIterator<string> {
    return this.#merged().keys();
  }

  /** The values, outer ones first. */
  values(): MapIterator<unknown> {
    return this.#merged().values();
  }

  /** The names with their values, outer ones first. */
  entries(): MapIterator<[string, unknown]> {
    return this.#merged().entries();
  }

  /** The same as `entries()`. */
  [Symbol.iterator](): MapIterator<[string, unknown]> {
    return this.entries();
  }

  /** Calls back for each variable, as a `Map` does. */
  forEach(callback: (value: unknown, name: string, scope: this) => void, thisArg?: unknown): void {
    for (const [name, value] of this) callback.call(thisArg, value, name, this);
  }

  #merged(): Map<string, unknown> {
    return new Map(Object.entries({ ...this.outerScope, ...this.innerScope }));
  }

  static {
    refusedTypes.set(
      this.prototype,
      "it is a Scope. Pass it as the block's variables, afar.run(block, scope), or send its `innerScope`.",
    );
    display(this.prototype, ({ outerScope, innerScope, returnValue }) => ({
      title: "Scope",
      parts: { outerScope, innerScope, returnValue },
    }));
  }
}
