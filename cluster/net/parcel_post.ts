import { setTimeout as delay } from "node:timers/promises";
import { setMaxListeners } from "node:events";
import type { Target } from "./address.ts";
import { Fifo } from "./fifo.ts";
import { type Answer, type Call, call } from "./http.ts";
import { moveSlices, sliceOf } from "./slices.ts";

const PARCELS_AT_ONCE = 16;
const RETRY_MS = 100;
/** Failures in a row, while the socket is well, after which HTTP is taken not to get through. */
const TRIES = 50;

/** A link's HTTP requests in one epoch. They are tried again until they get an answer or the epoch is over. */
export class ParcelPost {
  #target: Target;
  #headers: Record<string, string>;
  #onRefused: (why: string) => void;
  /** Absent while the link has no socket. */
  #connection: AbortController | undefined;
  #isClosed = false;
  #moving = 0;
  #turns = new Fifo<() => void>();

  constructor(target: Target, secret: string, onRefused: (why: string) => void) {
    this.#target = target;
    this.#headers = { "afar-link": secret };
    this.#onRefused = onRefused;
  }

  resume(): void {
    this.#connection = new AbortController();
    setMaxListeners(0, this.#connection.signal);
  }

  /** Gives up the requests under way, which a cut that took the socket would leave hanging. */
  pause(): void {
    this.#connection?.abort();
    this.#connection = undefined;
  }

  close(): void {
    this.#isClosed = true;
    this.pause();
  }

  /** Gives the body of a good answer, or nothing if the thing asked for is gone or the epoch is over. */
  async request(request: Call): Promise<Uint8Array | undefined> {
    for (let failures = 0; !this.#isClosed; await delay(RETRY_MS, undefined, { ref: false })) {
      const signal = this.#connection?.signal;
      if (!signal) continue;
      const answer: Answer | undefined = await call(this.#target, { ...request, headers: this.#headers, signal })
        .catch(() => undefined);
      if (answer?.status === 200) return answer.body;
      if (answer?.status === 410) return undefined;
      if (signal.aborted || answer?.status === 425) failures = 0;
      else if (answer?.status === 413 || ++failures === TRIES) {
        this.#onRefused(answer ? `it answers with HTTP ${answer.status}` : "its HTTP requests fail");
      }
    }
  }

  async upload(parcel: number, bytes: Uint8Array): Promise<void> {
    await this.#move(bytes.length, async (from) => {
      const route = `link/parcels/${parcel}?size=${bytes.length}&from=${from}`;
      return await this.request({ method: "PUT", route, body: sliceOf(bytes, from) }) !== undefined;
    });
  }

  /** Fills `bytes`. Says whether the server still had them all. */
  download(parcel: number, bytes: Uint8Array): Promise<boolean> {
    return this.#move(bytes.length, async (from) => {
      const into = sliceOf(bytes, from);
      const slice = await this.request({ method: "GET", route: `link/parcels/${parcel}?from=${from}`, into });
      if (slice?.length !== into.length) return false;
      if (slice.buffer !== into.buffer) into.set(slice);
      return true;
    });
  }

  async #move(size: number, move: (from: number) => Promise<boolean>): Promise<boolean> {
    if (++this.#moving > PARCELS_AT_ONCE) await new Promise<void>((resolve) => this.#turns.push(resolve));
    try {
      return await moveSlices(size, 0, move);
    } finally {
      this.#moving--;
      this.#turns.shift()?.();
    }
  }
}
