import { limits } from "../../wire/limits.ts";
import type { Value } from "../../wire/value.ts";
import { Line } from "./line.ts";
import { type Keep, Pipe } from "./pipe.ts";
import type { Request } from "./requests.ts";

interface Queue {
  pipe: Pipe;
  capacity: number | undefined;
  writers: Line<{ request: Request; value: Value; release: () => void }>;
}

/** Named queues. An item leaves one only when its reader has accepted it. */
export class Queues {
  readonly #queues = new Map<string, Queue>();
  readonly #keep: Keep;

  constructor(keep: Keep) {
    this.#keep = keep;
  }

  put(request: Request, name: string, value: Value, capacity: number | undefined): void {
    if (capacity !== undefined && !(capacity >= 1)) {
      return request.refuse("RangeError", `Cannot use queue '${name}' as its capacity must be at least 1.`);
    }
    const queue = this.#named(name);
    queue.capacity = capacity ?? queue.capacity;
    if (queue.pipe.size >= limits.queueItems && (queue.capacity ?? Infinity) > limits.queueItems) {
      return request.refuse(
        "LimitError",
        `Cannot put into queue '${name}' as it holds ${limits.queueItems} items. Give it a capacity, so that puts wait.`,
      );
    }
    const release = this.#keep(value);
    const place = queue.writers.push({ request, value, release });
    request.onAbort = () => {
      queue.writers.remove(place);
      release();
    };
    this.#admit(name, queue);
  }

  get(request: Request, name: string): void {
    this.#named(name).pipe.read(request);
  }

  get count(): number {
    return this.#queues.size;
  }

  has(name: string): boolean {
    return this.#queues.has(name);
  }

  size(name: string): number {
    return this.#queues.get(name)?.pipe.size ?? 0;
  }

  clear(): void {
    for (const { pipe } of this.#queues.values()) pipe.discard();
    this.#queues.clear();
  }

  #named(name: string): Queue {
    const known = this.#queues.get(name);
    if (known) return known;
    const pipe = new Pipe(this.#keep, true, () => this.#admit(name, queue));
    const queue: Queue = { pipe, capacity: undefined, writers: new Line() };
    this.#queues.set(name, queue);
    return queue;
  }

  #admit(name: string, { pipe, writers, capacity }: Queue): void {
    while (writers.size > 0 && pipe.size < (capacity ?? Infinity)) {
      const { request, value, release } = writers.shift()!;
      request.answer();
      pipe.write(value);
      release();
    }
    if (pipe.unused && capacity === undefined) this.#queues.delete(name);
  }
}
