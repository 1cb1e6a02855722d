import { lacks } from "./lacks.ts";

/** Where a body's bytes come from. */
export interface Source {
  /** The next piece, or `null` at the end. */
  pull(): Promise<Uint8Array | null>;
  cancel(): void;
}

type Step = { done: false; value: Uint8Array } | { done: true; value: undefined };

/** Two sources of the same bytes. What one has read waits for the other. */
function split(source: Source): Source[] {
  const waiting = new Set<Promise<Uint8Array | null>[]>([[], []]);
  return [...waiting].map((mine) => ({
    pull() {
      if (mine.length === 0) {
        const piece = source.pull();
        for (const queue of waiting) queue.push(piece);
      }
      return mine.shift()!.then((bytes) => bytes && bytes.slice());
    },
    cancel() {
      if (waiting.delete(mine) && waiting.size === 0) source.cancel();
    },
  }));
}

/** Whether anything has read from the stream or cancelled it. */
export let isDisturbed: (stream: BodyStream) => boolean;

/** The reading side of a `ReadableStream`, which is all that a body needs. */
export class BodyStream {
  #source: Source | undefined;
  #lastRead?: Promise<Step>;
  #reader: object | undefined;
  #disturbed = false;

  static {
    isDisturbed = (stream) => stream.#disturbed;
    for (const name of ["pipeThrough", "pipeTo"]) {
      const value = lacks(`body.${name}`, 'for await (const piece of body), or isolation: "native"');
      Object.defineProperty(this.prototype, name, { value });
    }
  }

  constructor(source: Source) {
    this.#source = source;
  }

  #read(): Promise<Step> {
    this.#disturbed = true;
    return this.#lastRead = Promise.resolve(this.#lastRead).then(async (): Promise<Step> => {
      // A read that `cancel` cuts short is the end, not a failure.
      const value = await this.#source?.pull().catch((error) => this.#source && Promise.reject(error));
      if (value && this.#source) return { done: false, value };
      this.#source = undefined;
      return { done: true, value: undefined };
    });
  }

  #cancel(): void {
    this.#disturbed = true;
    this.#source?.cancel();
    this.#source = undefined;
  }

  get locked(): boolean {
    return this.#reader !== undefined;
  }

  getReader(options?: { mode?: string }) {
    if (options?.mode) lacks("readers with a mode", "getReader()")();
    if (this.locked) throw new TypeError("The body already has a reader.");
    const whileHeld = <T>(action: () => T) => () =>
      Promise.try(() => {
        if (this.#reader !== reader) throw new TypeError("The reader has been released.");
        return action();
      });
    const reader = {
      read: whileHeld(() => this.#read()),
      cancel: whileHeld(() => this.#cancel()),
      releaseLock: (): void => void (this.#reader === reader && (this.#reader = undefined)),
    };
    this.#reader = reader;
    return reader;
  }

  async cancel(): Promise<void> {
    const reader = this.getReader();
    await reader.cancel();
    reader.releaseLock();
  }

  tee(): BodyStream[] {
    const reader = this.getReader();
    const source = { pull: async () => (await reader.read()).value ?? null, cancel: reader.cancel };
    return split(source).map((branch) => new BodyStream(branch));
  }

  async *values(options?: { preventCancel?: boolean }): AsyncGenerator<Uint8Array> {
    const reader = this.getReader();
    try {
      for (let step; !(step = await reader.read()).done;) yield step.value;
    } finally {
      if (!options?.preventCancel) this.#cancel();
      reader.releaseLock();
    }
  }

  [Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    return this.values();
  }
}
