import type { Question, Reply } from "../wire/client_messages.ts";
import { show } from "../wire/units.ts";
import { isSignal } from "./options.ts";
import type { Session } from "./session.ts";

/**
 * Lets a wait be given up.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * const signal = AbortSignal.timeout(10);
 * console.log(await afar.queue("idle").get({ signal }).catch((error) => error.name)); // TimeoutError
 * ```
 */
export interface WaitOptions {
  /** Ends the wait, which rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** The signal of a wait. Any other option is refused, as a wait that ignored its `timeout` would never end. */
export function signalOf(options: WaitOptions = {}): AbortSignal | undefined {
  const refusal = (what: string) =>
    new TypeError(`Cannot wait with ${what}. To end a wait, give it { signal: AbortSignal.timeout(ms) }.`);
  if (isSignal(options)) throw refusal("a bare signal");
  if (typeof options !== "object" || options === null) throw refusal(`${show(options)} as its options`);
  const unknown = Object.keys(options).find((name) => name !== "signal");
  if (unknown !== undefined) throw refusal(`the unknown option '${unknown}'`);
  const { signal } = options;
  if (signal !== undefined && !isSignal(signal)) throw refusal(`${show(signal)} as its signal`);
  return signal;
}

interface Open {
  settle(reply: Reply): void;
  reject(error: unknown): void;
}

/** The questions that a session has put to the scheduler. */
export class Requests {
  #open = new Map<number, Open>();
  #next = 1;
  #session: Session;

  constructor(session: Session) {
    this.#session = session;
  }

  get size(): number {
    return this.#open.size;
  }

  /** `read` runs as the reply arrives, before a loan is accepted, so that the futures in it are held in time. */
  ask<T>(question: Question, read: (reply: Reply) => T, signal?: AbortSignal): Promise<T> {
    const session = this.#session;
    return new Promise((resolve, reject) => {
      session.checkOpen();
      signal?.throwIfAborted();
      const request = this.#next++;
      const giveUp = () => {
        this.#open.delete(request);
        this.abort(request);
        reject(signal!.reason);
      };
      const settle = (reply: Reply) => {
        signal?.removeEventListener("abort", giveUp);
        try {
          if (reply.failure) throw session.reports.errorOf(reply.failure, false);
          resolve(read(reply));
        } catch (error) {
          reject(error);
        }
        if (reply.loan) session.send({ type: "accept", request });
      };
      signal?.addEventListener("abort", giveUp, { once: true });
      this.#open.set(request, { settle, reject });
      session.send({ type: "ask", request, question });
    });
  }

  /** Asks for something that needs no decoding. */
  data<T>(question: Question, signal?: AbortSignal): Promise<T> {
    return this.ask(question, ({ data }) => data as T, signal);
  }

  /** Asks for a value that another client or task may have made. */
  value<T>(question: Question, signal?: AbortSignal): Promise<T> {
    return this.ask(question, ({ value }) => this.#session.decode(value!, false) as T, signal);
  }

  /** Ends what a request was granted, such as a lease. */
  abort(request: number): void {
    this.#session.send({ type: "abort", request });
  }

  answer(reply: Reply): void {
    const open = this.#open.get(reply.request);
    this.#open.delete(reply.request);
    open?.settle(reply);
  }

  failAll(error: Error): void {
    for (const { reject } of this.#open.values()) reject(error);
    this.#open.clear();
  }
}
