import { forEachAwaited } from "../../../wire/probe_hooks.ts";

type Source = AsyncIterable<unknown> | Iterable<unknown> | ArrayLike<unknown>;

export async function fromAsync(
  this: unknown,
  source: Source,
  map?: (item: unknown, index: number) => unknown,
  receiver?: unknown,
): Promise<unknown[]> {
  if (map !== undefined && typeof map !== "function") throw new TypeError("The mapper must be a function.");
  const iterable = source as AsyncIterable<unknown> & Iterable<unknown>;
  const items = iterable[Symbol.asyncIterator] ?? iterable[Symbol.iterator] ? iterable : Array.from(iterable);
  const result: unknown[] = typeof this === "function" && this.prototype ? Reflect.construct(this, []) : [];
  let length = 0;
  await forEachAwaited(items, async (item) => {
    result[length] = map ? await map.call(receiver, item, length) : item;
    length++;
    return true;
  });
  result.length = length;
  return result;
}
