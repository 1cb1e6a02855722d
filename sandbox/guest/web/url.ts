import { callHost, load } from "../host.ts";
import type * as SearchParams from "./search_params.ts";
import { tag } from "./tag.ts";

type Parts = Record<string, string>;

const parse = (input: unknown, base: unknown) =>
  callHost("parseUrl", `${input}`, base === undefined ? null : `${base}`) as Parts | null;

const searchParams = () => load("sandbox/guest/web/search_params.ts") as typeof SearchParams;

function parseOrThrow(input: unknown, base?: unknown): Parts {
  const parts = parse(input, base);
  if (parts) return parts;
  throw Object.assign(new TypeError("Invalid URL"), { code: "ERR_INVALID_URL", input: `${input}` });
}

export class URL {
  declare href: string;
  #parts: Parts;
  #params?: SearchParams.URLSearchParams;

  static {
    for (const part of "href protocol username password host hostname port pathname search hash".split(" ")) {
      Object.defineProperty(this.prototype, part, {
        get(this: URL) {
          return this.#parts[part];
        },
        set(this: URL, value) {
          this.#change(part, `${value}`);
          if (part === "href" || part === "search") this.#attachParams();
        },
        enumerable: true,
        configurable: true,
      });
    }
  }

  constructor(input: unknown, base?: unknown) {
    this.#parts = parseOrThrow(input, base);
  }

  static canParse(input: unknown, base?: unknown): boolean {
    return parse(input, base) !== null;
  }

  static parse(input: unknown, base?: unknown): URL | null {
    const parts = parse(input, base);
    return parts && new URL(parts.href);
  }

  #change(part: string, value: string): void {
    this.#parts = part === "href" ? parseOrThrow(value) : callHost("changeUrl", this.href, part, value) as Parts;
  }

  #attachParams(): void {
    if (this.#params) searchParams().attach(this.#params, this.#parts.search, (query) => this.#change("search", query));
  }

  get origin(): string {
    return this.#parts.origin;
  }

  get searchParams(): SearchParams.URLSearchParams {
    if (!this.#params) {
      this.#params = new (searchParams().URLSearchParams)();
      this.#attachParams();
    }
    return this.#params;
  }

  toString(): string {
    return this.href;
  }

  toJSON(): string {
    return this.href;
  }
}

tag(URL, "URL");
