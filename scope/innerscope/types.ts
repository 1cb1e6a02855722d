import type { Scope } from "./scope.ts";

/**
 * Variables by name: an object, a `Map` or a `Scope`.
 *
 * ```ts
 * import { innerscope, type Mapping } from "@afar/core";
 *
 * const rate = 2;
 * const offer: Mapping = new Map([["rate", 5]]);
 * console.log(innerscope.scopedFunction(() => rate).bind(offer)().returnValue); // 5
 * ```
 */
export type Mapping = object | ReadonlyMap<string, unknown>;

/**
 * The options of `innerscope.scopedFunction`.
 *
 * ```ts
 * import { innerscope } from "@afar/core";
 *
 * const rate = 2;
 * console.log(innerscope.scopedFunction(() => rate, { scope: [{ rate: 3 }, { rate: 4 }] })().returnValue); // 4
 * ```
 */
export interface ScopedFunctionOptions {
  /** Variables that beat closures, globals and built-ins. Of several mappings, the later wins. */
  scope?: Mapping | readonly Mapping[];
  /** Whether to take variables from enclosing functions and the module. True by default. */
  useClosures?: boolean;
  /** Whether to take what `globalThis` has beyond the built-ins. True by default. */
  useGlobals?: boolean;
}

/**
 * What a function that returns `Result` gives once its variables are exposed.
 *
 * ```ts
 * import { innerscope, type Scoped } from "@afar/core";
 *
 * const pending: Scoped<Promise<number>> = innerscope.call(async () => await Promise.resolve(4));
 * console.log((await pending).returnValue); // 4
 * ```
 */
export type Scoped<Result> = 0 extends 1 & Result ? Scope<Result>
  : [Result] extends [never] ? Scope<never>
  : [Result] extends [Promise<infer Value>] ? Promise<Scope<Value>>
  : [Result] extends [Generator<infer Item, infer Value, infer Sent>] ? Generator<Item, Scope<Value>, Sent>
  : [Result] extends [AsyncGenerator<infer Item, infer Value, infer Sent>] ? AsyncGenerator<Item, Scope<Value>, Sent>
  : Scope<Result>;

/**
 * Takes a function, and calls it with the arguments that were given before.
 *
 * ```ts
 * import { innerscope } from "@afar/core";
 *
 * const withThree = innerscope.callWith(3);
 * console.log(withThree((side) => side * side).returnValue); // 9
 * ```
 */
export type Caller<Args extends unknown[]> = <Result>(fn: (...args: Args) => Result) => Scoped<Result>;
