import { callHost, load } from "../host.ts";
import type * as Abort from "./abort.ts";
import { Body, takeStream } from "./body.ts";
import { Headers, token } from "./headers.ts";
import { lacks } from "./lacks.ts";
import { tag } from "./tag.ts";

export interface RequestOptions {
  method?: string;
  headers?: object;
  body?: unknown;
  redirect?: string;
  signal?: Abort.AbortSignal | null;
  integrity?: string;
}

function methodOf(method: string): string {
  if (!token.test(method)) throw new TypeError(`Invalid method: "${method}"`);
  return /^(delete|get|head|options|post|put)$/i.test(method) ? method.toUpperCase() : method;
}

/** The signal that a request was given, if any. Reading `request.signal` would load the code for one. */
export let signalOf: (request: Request) => Abort.AbortSignal | null | undefined;

export class Request extends Body {
  readonly url: string;
  readonly method: string;
  readonly redirect: string;
  #signal: Abort.AbortSignal | null | undefined;

  static {
    signalOf = (request) => request.#signal;
  }

  constructor(input: unknown, options?: RequestOptions) {
    const base = input instanceof Request ? input : undefined;
    const url = base?.url ?? (callHost("parseUrl", `${input}`, null) as { href: string } | null)?.href;
    if (!url) throw new TypeError("Invalid URL: a request needs a whole one, such as https://example.com/data.");
    if (options?.integrity) lacks("the integrity option", "crypto.subtle.digest")();
    super(options?.body ?? (base && takeStream(base)), new Headers(options?.headers ?? base?.headers));
    this.url = url;
    this.method = methodOf(`${options?.method ?? base?.method ?? "GET"}`);
    this.redirect = options?.redirect ?? base?.redirect ?? "follow";
    this.#signal = options?.signal === undefined ? base && base.#signal : options.signal;
    if (this.body && (this.method === "GET" || this.method === "HEAD")) {
      throw new TypeError(`A ${this.method} request cannot have a body.`);
    }
  }

  get signal(): Abort.AbortSignal {
    return this.#signal ??= new (load("sandbox/guest/web/abort.ts") as typeof Abort).AbortController().signal;
  }

  clone(): Request {
    return new Request(this, { body: takeStream(this, true) });
  }
}

tag(Request, "Request", "method url headers redirect bodyUsed");
