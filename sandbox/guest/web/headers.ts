import { pairsOf } from "./pairs.ts";
import { tag } from "./tag.ts";

/** What header names and methods are made of. */
export const token = /^[\w!#$%&'*+.^`|~-]+$/;

function nameOf(name: unknown): string {
  if (!token.test(`${name}`)) throw new TypeError(`Invalid header name: "${name}"`);
  return `${name}`.toLowerCase();
}

function valueOf(value: unknown): string {
  const text = `${value}`.replace(/^[\t\n\r ]+|[\t\n\r ]+$/g, "");
  if (/[\0\n\r\u0100-\uffff]/.test(text)) throw new TypeError("A header's value must be one line of Latin-1.");
  return text;
}

export class Headers {
  readonly #values = new Map<string, string[]>();

  constructor(init: object = []) {
    for (const [name, value] of pairsOf(init)) this.append(name, value);
  }

  append(name: unknown, value: unknown): void {
    const key = nameOf(name);
    this.#values.set(key, [...this.#values.get(key) ?? [], valueOf(value)]);
  }

  set(name: string, value: string): void {
    this.#values.set(nameOf(name), [valueOf(value)]);
  }

  delete(name: string): void {
    this.#values.delete(nameOf(name));
  }

  get(name: string): string | null {
    return this.#values.get(nameOf(name))?.join(", ") ?? null;
  }

  getSetCookie(): string[] {
    return [...this.#values.get("set-cookie") ?? []];
  }

  has(name: string): boolean {
    return this.#values.has(nameOf(name));
  }

  forEach(callback: (value: string, name: string, headers: this) => void, receiver?: unknown): void {
    for (const [name, value] of this) callback.call(receiver, value, name, this);
  }

  entries(): IteratorObject<string[]> {
    return [...this.#values.keys()].sort()
      .flatMap((name) =>
        (name === "set-cookie" ? this.getSetCookie() : [this.get(name)!]).map((value) => [name, value])
      )
      .values();
  }

  keys(): IteratorObject<string> {
    return this.entries().map(([name]) => name);
  }

  values(): IteratorObject<string> {
    return this.entries().map(([, value]) => value);
  }

  [Symbol.iterator](): IteratorObject<string[]> {
    return this.entries();
  }
}

tag(Headers, "Headers", (headers) => Object.fromEntries(headers.keys().map((name) => [name, headers.get(name)])));
