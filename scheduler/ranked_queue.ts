import TinyQueue from "tinyqueue";

/**
 * A priority queue for items that mostly arrive in rank order. Those take constant time, and only the others pay for a
 * heap. An item that stops being `current` is dropped when it reaches the front.
 */
export class RankedQueue<T> {
  readonly #compare: (a: T, b: T) => number;
  readonly #current: (item: T) => boolean;
  #inOrder: (T | undefined)[] = [];
  #head = 0;
  #others: TinyQueue<T> | undefined;

  constructor(compare: (a: T, b: T) => number, current: (item: T) => boolean) {
    this.#compare = compare;
    this.#current = current;
  }

  /** How many items it keeps, current or not. */
  get length(): number {
    return this.#inOrder.length - this.#head + (this.#others?.length ?? 0);
  }

  push(item: T): void {
    const items = this.#inOrder;
    if (this.#head === items.length || this.#compare(items[items.length - 1]!, item) <= 0) items.push(item);
    else (this.#others ??= new TinyQueue<T>([], this.#compare)).push(item);
  }

  /** The best item that is current. It stays until it no longer is. */
  peek(): T | undefined {
    const items = this.#inOrder;
    while (this.#head < items.length && !this.#current(items[this.#head]!)) items[this.#head++] = undefined;
    if (this.#head > 1024 && this.#head * 2 > items.length) {
      this.#inOrder = items.slice(this.#head);
      this.#head = 0;
    }
    const first = this.#head < this.#inOrder.length ? this.#inOrder[this.#head] : undefined;
    const others = this.#others;
    if (!others) return first;
    while (others.length > 0 && !this.#current(others.peek()!)) others.pop();
    const other = others.peek();
    return other !== undefined && (first === undefined || this.#compare(other, first) < 0) ? other : first;
  }

  /** The current items, each once, in no order. */
  items(): Set<T> {
    return new Set([...this.#inOrder.slice(this.#head) as T[], ...this.#others?.data ?? []].filter(this.#current));
  }

  /** Drops the items that are not current, wherever they are. */
  compact(): void {
    this.#inOrder = [...this.items()].sort(this.#compare);
    this.#head = 0;
    this.#others = undefined;
  }
}
