import { LimitError } from "../../wire/errors.ts";
import { limits, thresholds } from "../../wire/limits.ts";
import { perSandbox } from "./arguments.ts";
import { reserve } from "./quotas.ts";
import type { ServiceContext } from "./service.ts";

/** Roughly what an unread piece takes beyond its bytes. */
const overheadBytes = 256;

interface Piece {
  /** `null` at the end. */
  bytes: Uint8Array | null;
  release(): void;
}

/**
 * A body on its way to the guest. It reads a little ahead, so that a short body gives up its connection even if the guest
 * looks only at the status.
 */
class Body {
  readonly #reader: ReadableStreamDefaultReader<Uint8Array>;
  readonly #context: ServiceContext;
  readonly #onEnd: () => void;
  readonly #ahead: Promise<Piece>[] = [];
  #wanted = false;

  constructor(context: ServiceContext, stream: ReadableStream<Uint8Array>, onEnd: () => void) {
    this.#reader = stream.getReader();
    this.#context = context;
    this.#onEnd = onEnd;
    this.#readAhead().catch(() => {}); // The guest meets the failure when it takes that piece.
  }

  async #readAhead(): Promise<void> {
    for (let total = 0; total < thresholds.largeBytes && !this.#wanted;) {
      const piece = this.#pull();
      this.#ahead.push(piece);
      const { bytes } = await piece;
      if (!bytes) return;
      total += bytes.length + overheadBytes;
    }
  }

  async #pull(): Promise<Piece> {
    try {
      const { value = null } = await this.#reader.read();
      if (!value) this.#onEnd();
      return { bytes: value, release: reserve(this.#context, (value?.length ?? 0) + overheadBytes) };
    } catch (error) {
      this.#disconnect();
      throw error;
    }
  }

  #disconnect(): void {
    this.#reader.cancel().catch(() => {});
    this.#onEnd();
  }

  async take(): Promise<Uint8Array | null> {
    this.#wanted = true;
    const { bytes, release } = await (this.#ahead.shift() ?? this.#pull());
    release();
    return bytes;
  }

  close(): void {
    this.#wanted = true;
    this.#disconnect();
    for (const piece of this.#ahead.splice(0)) piece.then(({ release }) => release(), () => {});
  }
}

/** The bodies that one sandbox has yet to finish reading, by id. */
class ResponseBodies {
  readonly #context: ServiceContext;
  readonly #bodies = new Map<unknown, Body>();
  readonly #connected = new Set<string>();

  constructor(context: ServiceContext) {
    this.#context = context;
    context.signal.addEventListener("abort", () => this.#bodies.forEach((_, id) => this.close(id)), { once: true });
  }

  /** `disconnect` ends the request, which cancelling its stream does not do on every runtime. */
  add(stream: ReadableStream<Uint8Array>, disconnect: () => void): string {
    if (this.#connected.size >= limits.openResponses) {
      throw new LimitError(
        `Cannot keep more than ${limits.openResponses} responses open. Read each body, or call response.body.cancel().`,
      );
    }
    const id = crypto.randomUUID();
    this.#connected.add(id);
    this.#bodies.set(id, new Body(this.#context, stream, () => void (this.#connected.delete(id) && disconnect())));
    return id;
  }

  /** The next piece, or `null` at the end. */
  async read(id: unknown): Promise<Uint8Array | null> {
    const body = this.#bodies.get(id);
    if (!body) throw new TypeError("Cannot read the response's body, as its connection is closed.");
    let bytes = null;
    try {
      return bytes = await body.take();
    } finally {
      if (!bytes) this.close(id);
    }
  }

  close(id: unknown): void {
    this.#bodies.get(id)?.close();
    this.#bodies.delete(id);
  }
}

export const bodiesOf = perSandbox((context) => new ResponseBodies(context));
