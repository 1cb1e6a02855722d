/** Runs a function here, by reference, and exposes its variables. */
import { ScopedFunction } from "./innerscope/scoped_function.ts";
import type { Caller, Scoped, ScopedFunctionOptions } from "./innerscope/types.ts";

interface Innerscope {
  /** Calls a function and gives its `Scope`. */
  call<Args extends unknown[], Result>(fn: (...args: Args) => Result, ...args: Args): Scoped<Result>;
  /** Like `call`, with the arguments first: `callWith(1, 2)(fn)`. */
  callWith<Args extends unknown[]>(...args: Args): Caller<Args>;
  /** Looks up a function's outer names now, and gives a function that returns a `Scope`. */
  scopedFunction<Args extends unknown[], Result>(
    fn: (...args: Args) => Result,
    options?: ScopedFunctionOptions,
  ): ScopedFunction<Args, Result>;
}

/**
 * Runs a function here and exposes its variables, so that it need not return them.
 *
 * @example
 * ```ts
 * import { innerscope } from "@afar/core";
 *
 * const scope = innerscope.call(() => {
 *   const words = "to be or not to be".split(" ");
 *   const distinct = new Set(words).size;
 * });
 * console.log(scope.get("distinct")); // 4
 * ```
 */
export const innerscope: Innerscope = {
  call: (fn, ...args) => new ScopedFunction(fn)(...args),
  callWith: (...args) => (fn) => innerscope.call(fn, ...args),
  scopedFunction: (fn, options) => new ScopedFunction(fn, options),
};
