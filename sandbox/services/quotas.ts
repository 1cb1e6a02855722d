import { LimitError } from "../../wire/errors.ts";
import { perSandbox } from "./arguments.ts";
import type { ServiceContext } from "./service.ts";

const heldBy = perSandbox(() => ({ bytes: 0 }));

/** Counts bytes that the host keeps for a sandbox against its `memoryLimit`. Gives the function that returns them. */
export function reserve(context: ServiceContext, bytes: number): () => void {
  const held = heldBy(context);
  if (held.bytes + bytes > context.memoryLimitBytes) {
    throw new LimitError(
      `Cannot hold ${held.bytes + bytes} bytes of files, requests and responses for a sandbox whose memoryLimit is ` +
        `${context.memoryLimitBytes}. Handle them in pieces or fewer at a time, or raise memoryLimit.`,
    );
  }
  held.bytes += bytes;
  return () => void (held.bytes -= bytes);
}

/** Runs `work` with `bytes` reserved. */
export async function holding<T>(context: ServiceContext, bytes: number, work: () => Promise<T>): Promise<T> {
  const release = reserve(context, bytes);
  try {
    return await work();
  } finally {
    release();
  }
}

/** Lets a few jobs run at a time, in order of arrival. `limits.hostRequests` bounds those that wait. */
export class Turnstile {
  #free: number;
  readonly #waiting = new Set<() => void>();

  constructor(width: number) {
    this.#free = width;
  }

  async run<T>(signal: AbortSignal, job: () => Promise<T>): Promise<T> {
    signal.throwIfAborted();
    if (this.#free > 0) this.#free--;
    else await this.#turn(signal);
    try {
      return await job();
    } finally {
      const [admit] = this.#waiting;
      if (admit) admit();
      else this.#free++;
    }
  }

  #turn(signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const leave = () => {
        this.#waiting.delete(admit);
        reject(signal.reason);
      };
      const admit = () => {
        this.#waiting.delete(admit);
        signal.removeEventListener("abort", leave);
        resolve();
      };
      this.#waiting.add(admit);
      signal.addEventListener("abort", leave, { once: true });
    });
  }
}
