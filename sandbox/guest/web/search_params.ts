import { load } from "../host.ts";
import { pairsOf } from "./pairs.ts";
import { tag } from "./tag.ts";
import type * as Text from "./text.ts";

type Pair = [name: string, value: string];

const textOf = (value: unknown) => `${value}`.toWellFormed();

function decode(part: string): string {
  const escaped = part.replaceAll("+", " ");
  try {
    return decodeURIComponent(escaped);
  } catch {
    // A query tolerates escapes that are not UTF-8.
    const { bytesToString, encodeText } = load("sandbox/guest/web/text.ts") as typeof Text;
    return escaped.replace(/(?:%[\da-f]{2})+/gi, (run) => bytesToString(encodeText(run.replaceAll("%", ""), "hex")));
  }
}

function encode(text: string): string {
  const escape = (mark: string) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`;
  return encodeURIComponent(text).replace(/[!'()~]/g, escape).replaceAll("%20", "+");
}

function parse(query: string): Pair[] {
  return query.replace(/^\?/, "").split("&").filter(Boolean).map((pair) => {
    const [name] = pair.split("=", 1);
    return [decode(name), decode(pair.slice(name.length + 1))];
  });
}

/** Makes `params` hold `query`, and tell `onChange` of each later change. For `URL` alone. */
export let attach: (params: URLSearchParams, query: string, onChange: (query: string) => void) => void;

export class URLSearchParams {
  #pairs: Pair[];
  #onChange?: (query: string) => void;

  static {
    attach = (params, query, onChange) => {
      params.#pairs = parse(query);
      params.#onChange = onChange;
    };
  }

  constructor(init: unknown = "") {
    this.#pairs = Object(init) === init
      ? pairsOf(init as object).map((pair) => pair.map(textOf) as Pair)
      : parse(textOf(init));
  }

  #changed(): void {
    this.#onChange?.(this.toString());
  }

  #matcher(name: string, value?: string): (pair: Pair) => boolean {
    const [wantedName, wantedValue] = [textOf(name), value === undefined ? value : textOf(value)];
    return (pair) => pair[0] === wantedName && (wantedValue === undefined || pair[1] === wantedValue);
  }

  get size(): number {
    return this.#pairs.length;
  }

  append(name: string, value: string): void {
    this.#pairs.push([textOf(name), textOf(value)]);
    this.#changed();
  }

  delete(name: string, value?: string): void {
    const matches = this.#matcher(name, value);
    this.#pairs = this.#pairs.filter((pair) => !matches(pair));
    this.#changed();
  }

  get(name: string): string | null {
    return this.#pairs.find(this.#matcher(name))?.[1] ?? null;
  }

  getAll(name: string): string[] {
    return this.#pairs.filter(this.#matcher(name)).map((pair) => pair[1]);
  }

  has(name: string, value?: string): boolean {
    return this.#pairs.some(this.#matcher(name, value));
  }

  set(name: string, value: string): void {
    const matches = this.#matcher(name);
    const first = this.#pairs.find(matches);
    if (!first) return this.append(name, value);
    first[1] = textOf(value);
    this.#pairs = this.#pairs.filter((pair) => pair === first || !matches(pair));
    this.#changed();
  }

  sort(): void {
    this.#pairs.sort(([a], [b]) => a < b ? -1 : a > b ? 1 : 0);
    this.#changed();
  }

  forEach(callback: (value: string, name: string, params: this) => void, receiver?: unknown): void {
    for (const [name, value] of this) callback.call(receiver, value, name, this);
  }

  *entries(): Generator<Pair> {
    for (let index = 0; index < this.#pairs.length; index++) yield [...this.#pairs[index]];
  }

  *keys(): Generator<string> {
    for (const [name] of this) yield name;
  }

  *values(): Generator<string> {
    for (const [, value] of this) yield value;
  }

  [Symbol.iterator](): Generator<Pair> {
    return this.entries();
  }

  toString(): string {
    return this.#pairs.map((pair) => pair.map(encode).join("=")).join("&");
  }
}

tag(URLSearchParams, "URLSearchParams");
