import type { Future } from "./future.ts";

type Leaf = ((...args: never[]) => unknown) | Date | RegExp | ArrayBuffer | ArrayBufferView | Error | URL | Disposable;

/** What may be passed where a `T` is wanted: a `T`, or a future of one, or either with futures inside it. */
export type Argument<T> =
  | T
  | Future<T>
  | (T extends Leaf ? never : T extends object ? { [Key in keyof T]: Argument<T[Key]> } : never);

/** An argument list in which each argument may be a future. */
export type Arguments<List extends readonly unknown[]> = { [Index in keyof List]: Argument<List[Index]> };

/** A structure with each future in it replaced by its value. */
export type Gathered<T> = T extends Future<infer Value> ? Value
  : T extends Leaf ? T
  : T extends Map<infer Key, infer Value> ? Map<Gathered<Key>, Gathered<Value>>
  : T extends Set<infer Value> ? Set<Gathered<Value>>
  : T extends object ? { -readonly [Key in keyof T]: Gathered<T[Key]> }
  : T;

/** What a function gets for these arguments. */
export type Values<Given extends unknown[]> = { [Index in keyof Given]: Gathered<Given[Index]> };

/** What a block gives. One with no `return` gives its last assignment, which no type can tell. */
export type BlockResult<T> = [Awaited<T>] extends [never] ? never
  : [Awaited<T>] extends [void] ? unknown
  : Awaited<T>;

/** A block: a function of no arguments, or a string of TypeScript. */
export type Block<T = unknown> = (() => T | PromiseLike<T>) | string;

/** A handle on an actor. Calling a method, or reading a field, gives a future. */
export type Actor<Instance> =
  & {
    readonly [Key in keyof Instance as Exclude<Key, "then" | symbol>]: Instance[Key] extends
      (...args: infer List) => infer Result ? (...args: Arguments<List>) => Future<Awaited<Result>>
      : Future<Awaited<Instance[Key]>>;
  }
  & Disposable;
