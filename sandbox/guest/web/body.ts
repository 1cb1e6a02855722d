import { BodyStream, isDisturbed } from "./body_stream.ts";
import { bytesOf, joinBytes } from "./bytes.ts";
import type { Headers } from "./headers.ts";
import { lacks } from "./lacks.ts";
import { bytesToString, encodeText } from "./text.ts";

function streamOf(pieces: Iterator<unknown> | AsyncIterator<unknown>): BodyStream {
  return new BodyStream({
    async pull() {
      const { done, value } = await pieces.next();
      return done ? null : typeof value === "string" ? encodeText(value) : bytesOf(value);
    },
    cancel: () => void pieces.return?.(),
  });
}

/** Turns what was given as a body into a stream, and sets the content type that it implies. */
function extract(content: unknown, headers: Headers): BodyStream | null {
  if (content === null || content === undefined) return null;
  if (content instanceof BodyStream) return content;
  if (content instanceof ArrayBuffer || ArrayBuffer.isView(content)) {
    return streamOf([bytesOf(content).slice()].values());
  }
  if (Symbol.asyncIterator in Object(content)) {
    return streamOf((content as AsyncIterable<unknown>)[Symbol.asyncIterator]());
  }
  const isForm = (content as Record<symbol, unknown>)[Symbol.toStringTag] === "URLSearchParams";
  const type = isForm ? "application/x-www-form-urlencoded" : "text/plain";
  if (!headers.has("content-type")) headers.set("content-type", `${type};charset=UTF-8`);
  return streamOf([`${content}`].values());
}

/** Takes a body's stream for another owner. With `keep`, the body keeps a copy. */
export let takeStream: (body: Body, keep?: boolean) => BodyStream | null;

/** What `Request` and `Response` share. */
export class Body {
  readonly headers: Headers;
  #stream: BodyStream | null;

  static {
    takeStream = (body, keep) => {
      if (!body.#stream) return null;
      if (body.bodyUsed || body.#stream.locked) throw new TypeError("The body has already been read.");
      if (!keep) return body.#stream;
      const [kept, given] = body.#stream.tee();
      body.#stream = kept;
      return given;
    };
    for (const name of ["blob", "formData"]) {
      Object.defineProperty(this.prototype, name, { value: lacks(`${name}()`, 'bytes(), or isolation: "native"') });
    }
  }

  constructor(content: unknown, headers: Headers) {
    this.headers = headers;
    this.#stream = extract(content, headers);
  }

  get body(): BodyStream | null {
    return this.#stream;
  }

  get bodyUsed(): boolean {
    return this.#stream !== null && isDisturbed(this.#stream);
  }

  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    const pieces = [];
    for await (const piece of takeStream(this) ?? []) pieces.push(piece);
    return joinBytes(pieces);
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    return (await this.bytes()).buffer;
  }

  async text(): Promise<string> {
    const text = bytesToString(await this.bytes());
    return text[0] === "\ufeff" ? text.slice(1) : text;
  }

  async json(): Promise<unknown> {
    return JSON.parse(await this.text());
  }
}
