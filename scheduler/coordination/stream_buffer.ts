import { limits } from "../../wire/limits.ts";
import type { Value } from "../../wire/value.ts";
import { type Keep, Pipe } from "./pipe.ts";
import type { Request } from "./requests.ts";

/** The items that a stream's producer has yielded and its reader has not taken. */
export class StreamBuffer {
  /** Whether anything was yielded. If so, running the producer again would repeat items. */
  begun = false;
  readonly #pipe: Pipe;
  #blocked: Request | undefined;
  #over = false;

  constructor(keep: Keep) {
    this.#pipe = new Pipe(keep, false, () => this.#unblock());
  }

  yield(request: Request, value: Value): void {
    if (this.#over) return request.answer({ data: false });
    if (this.#blocked || this.#pipe.size > limits.streamItems) {
      return request.refuse("LimitError", "Cannot yield as the stream's last item is still waiting for its reader.");
    }
    this.begun = true;
    this.#pipe.write(value);
    this.#blocked = request;
    request.onAbort = () => this.#blocked = undefined;
    this.#unblock();
  }

  next(request: Request): void {
    this.#pipe.read(request);
  }

  /** The reader wants no more. Its reads still wait for `end`, which follows the producer's `finally`. */
  stop(): void {
    this.#over = true;
    this.#pipe.discard();
    this.#unblock();
  }

  /** The producer has settled. What it yielded can still be read. */
  end(): void {
    this.#over = true;
    this.#pipe.end((reader) => reader.answer());
    this.#unblock();
  }

  #unblock(): void {
    if (!this.#over && this.#pipe.size >= limits.streamItems) return;
    this.#blocked?.answer({ data: !this.#over });
    this.#blocked = undefined;
  }
}
