import type { Future } from "./future.ts";

type Leaf = ((...args: never[]) => unknown) | Date | RegExp | ArrayBuffer | ArrayBufferView | Error | URL | Disposable;

/**
 * What may be passed where a `T` is wanted: a `T`, or a future of one, or either with futures inside it.
 *
 * ```ts
 * import { afar, type Argument } from "@afar/core";
 *
 * const sum = (list: Argument<number[]>) => afar.fn((list: number[]) => list.reduce((a, b) => a + b))(list);
 * console.log(await sum([1, afar.run(() => 2)])); // 3
 * ```
 */
export type Argument<T> =
  | T
  | Future<T>
  | (T extends Leaf ? never : T extends object ? { [Key in keyof T]: Argument<T[Key]> } : never);

/**
 * An argument list in which each argument may be a future.
 *
 * ```ts
 * import { afar, type Arguments } from "@afar/core";
 *
 * const args: Arguments<[string, number]> = ["ab", afar.run(() => 2)];
 * console.log(await afar.fn((text: string, times: number) => text.repeat(times))(...args)); // abab
 * ```
 */
export type Arguments<List extends readonly unknown[]> = { [Index in keyof List]: Argument<List[Index]> };

/**
 * A structure with each future in it replaced by its value.
 *
 * ```ts
 * import { afar, type Gathered } from "@afar/core";
 *
 * const work = { answer: afar.run(() => 42) };
 * const done: Gathered<typeof work> = await afar.gather(work);
 * console.log(done.answer + 1); // 43
 * ```
 */
export type Gathered<T> = Replaced<T, Future | Promise<unknown>>;

type Replaced<T, Pending> = T extends Pending ? Awaited<T>
  : T extends Leaf ? T
  : T extends Map<infer Key, infer Value> ? Map<Replaced<Key, Pending>, Replaced<Value, Pending>>
  : T extends Set<infer Value> ? Set<Replaced<Value, Pending>>
  : T extends object ? { -readonly [Key in keyof T]: Replaced<T[Key], Pending> }
  : T;

/** What a function gets for these arguments. */
export type Values<Given extends unknown[]> = { [Index in keyof Given]: Replaced<Given[Index], Future> };

/**
 * What a block gives. One with no `return` gives its last assignment, which no type can tell.
 *
 * ```ts
 * import { afar, type BlockResult } from "@afar/core";
 *
 * const result: BlockResult<Promise<number>> = await afar.get(() => Promise.resolve(7));
 * console.log(result + 1); // 8
 * ```
 */
export type BlockResult<T> = [Awaited<T>] extends [never] ? never
  : [Awaited<T>] extends [void] ? unknown
  : Awaited<T>;

/**
 * A block: a function of no arguments, or a string of TypeScript.
 *
 * ```ts
 * import { afar, type Block } from "@afar/core";
 *
 * const blocks: Block<number>[] = [() => 1, "const two: number = 2"];
 * console.log(await afar.gather(blocks.map((block) => afar.run(block)))); // [1, 2]
 * ```
 */
export type Block<T = unknown> = (() => T | PromiseLike<T>) | string;

/**
 * A handle on an actor. Calling a method, or reading a field, gives a future.
 *
 * ```ts
 * import { type Actor, afar } from "@afar/core";
 *
 * class Counter {
 *   count = 0;
 *   add(n: number) {
 *     return this.count += n;
 *   }
 * }
 * using counter: Actor<Counter> = afar.actor(Counter);
 * console.log(await counter.add(2), await counter.count); // 2 2
 * ```
 */
export type Actor<Instance> =
  & {
    readonly [Key in keyof Instance as Exclude<Key, "then" | symbol>]: Instance[Key] extends
      (...args: infer List) => infer Result ? (...args: Arguments<List>) => Future<Awaited<Result>>
      : Future<Awaited<Instance[Key]>>;
  }
  & Disposable;
