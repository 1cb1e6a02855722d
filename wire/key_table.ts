import { NumberTable } from "./number_table.ts";

const AT = 0x40;
const DASH = 0x2d;
const ZERO = 0x30;
/** More digits might not be an exact integer. */
const MOST_DIGITS = 15;

/**
 * A map by task key. Nearly all keys are `autoKey`s, which come and go in the order of their numbers. Those are filed by
 * number: hashing them into one large `Map` misses the cache several times a task.
 */
export class KeyTable<T> {
  readonly #named = new Map<string, T>();
  /** By what comes before the number. */
  readonly #numbered = new Map<string, NumberTable<T>>();
  #prefix = "";
  #table: NumberTable<T> | undefined;

  get(key: string): T | undefined {
    const number = this.#locate(key);
    return number < 0 ? this.#named.get(key) : this.#table?.get(number);
  }

  /** Adds an entry for a key that has none. */
  add(key: string, item: T): void {
    const number = this.#locate(key);
    if (number < 0) return void this.#named.set(key, item);
    if (!this.#table) this.#numbered.set(this.#prefix, this.#table = new NumberTable());
    this.#table.add(number, item);
  }

  /** Gives what the key had. */
  delete(key: string): T | undefined {
    const number = this.#locate(key);
    if (number < 0) {
      const item = this.#named.get(key);
      this.#named.delete(key);
      return item;
    }
    const item = this.#table?.delete(number);
    if (this.#table?.size === 0) this.#numbered.delete(this.#prefix), this.#table = undefined;
    return item;
  }

  /** Empties it, and gives what it had. */
  takeAll(): T[] {
    const items = [...this.#named.values()];
    for (const table of this.#numbered.values()) table.values(items);
    this.#named.clear();
    this.#numbered.clear();
    this.#table = undefined;
    return items;
  }

  keys(): string[] {
    const numbered = [...this.#numbered].flatMap(([prefix, table]) => table.keys().map((number) => prefix + number));
    return [...this.#named.keys(), ...numbered];
  }

  /** Gives a key's number, and turns to its table. -1 unless writing that number gives the same key again. */
  #locate(key: string): number {
    if (key.charCodeAt(0) !== AT) return -1;
    let start = key.length;
    let number = 0;
    for (let scale = 1, digit; (digit = key.charCodeAt(start - 1) - ZERO) >= 0 && digit <= 9; start--, scale *= 10) {
      number += digit * scale;
    }
    const digits = key.length - start;
    if (digits === 0 || digits > MOST_DIGITS || key.charCodeAt(start) === ZERO) return -1;
    if (key.charCodeAt(start - 1) !== DASH) return -1;
    if (start !== this.#prefix.length || !key.startsWith(this.#prefix)) {
      this.#table = this.#numbered.get(this.#prefix = key.slice(0, start));
    }
    return number;
  }
}
