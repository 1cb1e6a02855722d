/** QuickJS's own throws when it is closed in the middle of an array, as by `take` or `break`. */
export function flatMap<Item>(
  this: Iterator<Item>,
  map: (item: Item, index: number) => Iterable<unknown> | Iterator<unknown>,
): Iterator<unknown> {
  if (typeof map !== "function") throw new TypeError("The mapper must be a function.");
  return flatten(Iterator.prototype.map.call(this, map) as Iterable<Iterable<unknown>>);
}

function* flatten(groups: Iterable<Iterable<unknown> | Iterator<unknown>>): Generator<unknown> {
  for (const group of groups) {
    if (Object(group) !== group) throw new TypeError("The mapper must give an iterable object or an iterator.");
    const items = Symbol.iterator in group ? group : { [Symbol.iterator]: () => group };
    for (const item of items) yield item;
  }
}
