import { bytesOf, bytesToSend } from "../web/bytes.ts";
import { TextDecoder } from "../web/encoding.ts";
import { lacks } from "../web/lacks.ts";
import { Buffer } from "./buffer.ts";
import { type Description, type Stats, statsOf } from "./file_entries.ts";
import { ask, askContent, changing, contentOf, type FileOptions, optionsOf, pieceOf } from "./file_requests.ts";

type Position = number | bigint | null;
type Span = { offset?: number; length?: number; position?: Position };
type LineOptions = { encoding?: string; start?: number; end?: number; autoClose?: boolean };

const pieceBytes = 256 * 1024;

const positionOf = (position?: Position) => Number(position ?? -1) === -1 ? null : Number(position);

/** Reads the two ways in which Node takes a part of a buffer and a place in the file. */
function spanOf(buffer: unknown, first?: number | Span | null, length?: number, position?: Position) {
  const span = typeof first === "object" && first ? first : { offset: first, length, position };
  const bytes = bytesOf(buffer);
  const start = span.offset ?? 0;
  const end = start + (span.length ?? bytes.length - start);
  if (!(start >= 0 && start <= end && end <= bytes.length)) {
    throw Object.assign(new RangeError("The offset and length must lie within the buffer."), {
      code: "ERR_OUT_OF_RANGE",
    });
  }
  return { bytes: bytes.subarray(start, end), position: positionOf(span.position) };
}

export class FileHandle {
  readonly #id: string;

  static {
    for (const name of ["createReadStream", "createWriteStream", "readableWebStream", "readv", "writev"]) {
      Object.defineProperty(this.prototype, name, { value: lacks(name, "read(), readLines() or write()") });
    }
  }

  constructor(id: string) {
    this.#id = id;
  }

  async read(
    target?: ArrayBufferView | Span & { buffer?: ArrayBufferView },
    ...rest: [(number | Span | null)?, number?, Position?]
  ): Promise<{ bytesRead: number; buffer: ArrayBufferView }> {
    if (!ArrayBuffer.isView(target)) return this.read(target?.buffer ?? new Buffer(16_384), target);
    const { bytes, position } = spanOf(target, ...rest);
    const piece = await ask<Uint8Array>("read", [this.#id, bytes.length, position]);
    bytes.set(piece);
    return { bytesRead: piece.length, buffer: target };
  }

  async write(data: unknown, first?: number | Span | null, second?: number | string, third?: Position) {
    const { bytes, position } = typeof data === "string"
      ? { bytes: pieceOf(data, second as string), position: positionOf(first as Position) }
      : spanOf(data, first, second as number, third);
    await changing(() => ask("write", [this.#id, bytesToSend(bytes), position]));
    return { bytesWritten: bytes.length, buffer: data };
  }

  readFile(options?: string | FileOptions): Promise<string | Buffer> {
    return askContent("readRest", [this.#id], optionsOf(options));
  }

  async writeFile(data: unknown, options?: string | FileOptions): Promise<void> {
    const { encoding, signal } = optionsOf(options);
    await changing(async () => await ask("write", [this.#id, await contentOf(data, encoding), null], signal));
  }

  appendFile(data: unknown, options?: string | FileOptions): Promise<void> {
    return this.writeFile(data, options);
  }

  async *readLines({ encoding = "utf8", start, end = Infinity, autoClose }: LineOptions = {}): AsyncGenerator<string> {
    try {
      if (!/^utf-?(8|16le)$/i.test(encoding)) lacks(`readLines in ${encoding}`, "read() with a TextDecoder")();
      const decoder = new TextDecoder(encoding.replace(/^utf-?/i, "utf-"), { ignoreBOM: true });
      let unfinished = "";
      let afterReturn = false;
      for (let offset = start ?? 0, more = true; more;) {
        const length = Math.min(pieceBytes, end + 1 - offset);
        const piece = await ask<Uint8Array>("read", [this.#id, length, start === undefined ? null : offset]);
        offset += piece.length;
        more = piece.length > 0;
        const decoded = decoder.decode(piece, { stream: more });
        // A piece may end between the two halves of "\r\n".
        const text = afterReturn && decoded[0] === "\n" ? decoded.slice(1) : decoded;
        if (decoded) afterReturn = decoded.endsWith("\r");
        const lines = text.replaceAll("\r\n", "\n").replaceAll("\r", "\n").split("\n");
        lines[0] = unfinished + lines[0];
        unfinished = lines.pop()!;
        for (const line of lines) yield line;
      }
      if (unfinished) yield unfinished;
    } finally {
      if (autoClose !== false) await this.close();
    }
  }

  async stat(options?: { bigint?: boolean }): Promise<Stats> {
    return statsOf(await ask<Description>("fstat", [this.#id]), options);
  }

  truncate(length = 0): Promise<void> {
    return ask("truncate", [this.#id, length]);
  }

  sync(): Promise<void> {
    return ask("sync", [this.#id]);
  }

  close(): Promise<void> {
    return ask("close", [this.#id]);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
