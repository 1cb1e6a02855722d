import type { Scope } from "./scope.ts";

/** Variables by name: an object, a `Map` or a `Scope`. */
export type Mapping = object | ReadonlyMap<string, unknown>;

/** The options of `innerscope.scopedFunction`. */
export interface ScopedFunctionOptions {
  /** Variables that beat closures, globals and built-ins. Of several mappings, the later wins. */
  scope?: Mapping | readonly Mapping[];
  /** Whether to take variables from enclosing functions and the module. True by default. */
  useClosures?: boolean;
  /** Whether to take what `globalThis` has beyond the built-ins. True by default. */
  useGlobals?: boolean;
}

/** What a function that returns `Result` gives once its variables are exposed. */
export type Scoped<Result> = 0 extends 1 & Result ? Scope<Result>
  : [Result] extends [never] ? Scope<never>
  : [Result] extends [Promise<infer Value>] ? Promise<Scope<Value>>
  : [Result] extends [Generator<infer Item, infer Value, infer Sent>] ? Generator<Item, Scope<Value>, Sent>
  : [Result] extends [AsyncGenerator<infer Item, infer Value, infer Sent>] ? AsyncGenerator<Item, Scope<Value>, Sent>
  : Scope<Result>;

/** Takes a function, and calls it with the arguments that were given before. */
export type Caller<Args extends unknown[]> = <Result>(fn: (...args: Args) => Result) => Scoped<Result>;
