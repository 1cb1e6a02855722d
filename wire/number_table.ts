const PAGE = 32;

interface Page<T> {
  items: (T | undefined)[];
  size: number;
}

/**
 * A map whose keys are whole numbers that mostly count up, as holds do. Neighbours share a small array, so a million
 * entries are walked in memory order where a `Map` would miss the cache on each. A lone entry costs about 350 bytes.
 */
export class NumberTable<T> {
  size = 0;
  readonly #pages = new Map<number, Page<T>>();
  #lastNumber = -1;
  #last: Page<T> | undefined;
  /** The page that was emptied last, for a table whose entries come and go one at a time. */
  #spare: Page<T> | undefined;

  get(id: number): T | undefined {
    return this.#pageOf(id)?.items[id % PAGE];
  }

  has(id: number): boolean {
    return this.get(id) !== undefined;
  }

  /** Adds an entry for an id that has none. */
  add(id: number, item: T): void {
    let page = this.#pageOf(id);
    if (!page) {
      this.#pages.set(this.#lastNumber, page = this.#last = this.#spare ?? { items: new Array(PAGE), size: 0 });
      this.#spare = undefined;
    }
    page.items[id % PAGE] = item;
    page.size++;
    this.size++;
  }

  /** Gives what the id had. */
  delete(id: number): T | undefined {
    const page = this.#pageOf(id);
    const item = page?.items[id % PAGE];
    if (!page || item === undefined) return undefined;
    page.items[id % PAGE] = undefined;
    this.size--;
    if (--page.size > 0) return item;
    this.#pages.delete(this.#lastNumber);
    this.#last = undefined;
    this.#spare = page;
    return item;
  }

  clear(): void {
    this.#pages.clear();
    this.#last = undefined;
    this.size = 0;
  }

  keys(): number[] {
    return [...this.#pages].flatMap(([number, { items }]) =>
      items.flatMap((item, index) => item === undefined ? [] : number * PAGE + index)
    );
  }

  /** Adds its items to a list, and gives the list. */
  values(list: T[] = []): T[] {
    for (const { items } of this.#pages.values()) for (const item of items) if (item !== undefined) list.push(item);
    return list;
  }

  #pageOf(id: number): Page<T> | undefined {
    const number = Math.floor(id / PAGE);
    if (number === this.#lastNumber) return this.#last;
    this.#lastNumber = number;
    return this.#last = this.#pages.get(number);
  }
}
