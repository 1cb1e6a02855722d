/** Reads pairs as both `URLSearchParams` and `Headers` take them: an iterable of pairs, or an object's entries. */
export function pairsOf(init: object): unknown[][] {
  if (!(Symbol.iterator in init)) return Object.entries(init);
  return Array.from(init as Iterable<Iterable<unknown>>, (item) => {
    const pair = typeof item === "object" ? [...item] : [];
    if (pair.length !== 2) throw new TypeError("Each entry must be a pair of a name and a value.");
    return pair;
  });
}
