import { Body, takeStream } from "./body.ts";
import { Headers } from "./headers.ts";
import { tag } from "./tag.ts";

interface ResponseOptions {
  status?: number;
  statusText?: string;
  headers?: object;
}

export class Response extends Body {
  readonly status: number;
  readonly statusText: string;
  readonly type: string = "default";
  readonly url: string = "";
  readonly redirected: boolean = false;

  constructor(content?: unknown, options?: ResponseOptions) {
    super(content, new Headers(options?.headers));
    this.status = Math.trunc(options?.status ?? 200);
    this.statusText = `${options?.statusText ?? ""}`;
    if (!(this.status >= 200 && this.status <= 599)) throw new RangeError("The status must be from 200 to 599.");
    if (this.body && [204, 205, 304].includes(this.status)) {
      throw new TypeError(`A response with status ${this.status} cannot have a body.`);
    }
  }

  static json(value: unknown, options?: ResponseOptions): Response {
    const text = JSON.stringify(value);
    if (text === undefined) throw new TypeError("The value has no JSON form.");
    const headers = new Headers(options?.headers);
    if (!headers.has("content-type")) headers.set("content-type", "application/json");
    return new Response(text, { status: options?.status, statusText: options?.statusText, headers });
  }

  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  clone(): Response {
    const { headers, status, statusText, type, url, redirected } = this;
    const copy = new Response(takeStream(this, true), { headers });
    return Object.assign(copy, { status, statusText, type, url, redirected });
  }
}

tag(Response, "Response", "status statusText ok url redirected headers bodyUsed");
