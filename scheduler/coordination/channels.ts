import { limits } from "../../wire/limits.ts";
import type { Value } from "../../wire/value.ts";
import { type Keep, Pipe } from "./pipe.ts";
import type { Request } from "./requests.ts";

/** Named channels. Each subscriber gets every message published while it is subscribed. */
export class Channels {
  readonly #subscribers = new Map<string, Set<Pipe>>();
  readonly #pipes = new WeakMap<Request, Pipe>();
  readonly #keep: Keep;

  constructor(keep: Keep) {
    this.#keep = keep;
  }

  subscribe(request: Request, name: string): void {
    const pipe = new Pipe(this.#keep, false, () => {});
    this.#subscribers.set(name, (this.#subscribers.get(name) ?? new Set<Pipe>()).add(pipe));
    this.#pipes.set(request, pipe);
    request.grant(() => {
      this.#unsubscribe(name, pipe);
      pipe.discard();
      pipe.end((reader) => reader.refuse("CancelledError", `The subscription to channel '${name}' has ended.`));
    });
  }

  publish(name: string, value: Value): void {
    for (const pipe of this.#subscribers.get(name) ?? []) {
      if (pipe.size < limits.queueItems) {
        pipe.write(value);
        continue;
      }
      this.#unsubscribe(name, pipe);
      pipe.end((reader) =>
        reader.refuse(
          "LimitError",
          `This subscriber fell ${limits.queueItems} messages behind channel '${name}' and missed the later ones. ` +
            "Use a queue with a capacity to slow the sender.",
        )
      );
    }
  }

  receive(request: Request, subscription: Request | undefined): void {
    const pipe = subscription && this.#pipes.get(subscription);
    if (pipe) pipe.read(request);
    else request.refuse("CancelledError", "Cannot receive as the subscription has ended.");
  }

  #unsubscribe(name: string, pipe: Pipe): void {
    const pipes = this.#subscribers.get(name);
    if (pipes?.delete(pipe) && pipes.size === 0) this.#subscribers.delete(name);
  }
}
