import { AfarError, type Fault, faultOf, LimitError } from "../wire/errors.ts";
import { limits } from "../wire/limits.ts";
import type { Allow } from "../wire/tasks.ts";
import type { ServiceContext } from "./services/service.ts";
import { asyncServices, services } from "./services/table.ts";

/** The requests that can be made again on another host, as ids and arguments. */
export interface SavedRequests {
  next: number;
  sleeps: [id: number, args: unknown[]][];
}

interface Request {
  name: string;
  args: unknown[];
  givenUp: AbortController;
}

/** What one guest has asked of the host's services. */
export class GuestRequests {
  #context: ServiceContext;
  #ended = new AbortController();
  #open = new Map<number, Request>();
  #next = 1;
  #answer: (id: number, fault: Fault | undefined, value?: unknown) => void;

  constructor(
    allow: Allow,
    memoryLimitBytes: number,
    answer: (id: number, fault: Fault | undefined, value?: unknown) => void,
  ) {
    this.#context = { allow, memoryLimitBytes, signal: this.#ended.signal, state: new Map() };
    this.#answer = answer;
  }

  get size(): number {
    return this.#open.size;
  }

  call(name: string, args: unknown[]): unknown {
    if (!Object.hasOwn(services, name)) throw new AfarError("The host has no such service.");
    return services[name](this.#context, ...args);
  }

  ask(name: unknown, args: unknown): number {
    if (typeof name !== "string" || !Object.hasOwn(asyncServices, name) || !Array.isArray(args)) {
      throw new AfarError("The host has no such service.");
    }
    if (this.#open.size >= limits.hostRequests) {
      throw new LimitError(
        `Cannot have more than ${limits.hostRequests} requests open in one sandbox. Await some before starting more.`,
      );
    }
    this.#start(this.#next, name, args);
    return this.#next++;
  }

  giveUp(id: unknown): void {
    this.#open.get(id as number)?.givenUp.abort();
    this.close(id as number);
  }

  /** Says whether a request was still open. It stays so until its answer has reached the guest. */
  close(id: number): boolean {
    return this.#open.delete(id);
  }

  /** Undefined while anything is open that only this host can finish. */
  save(): SavedRequests | undefined {
    const open = [...this.#open];
    if (open.some(([, { name }]) => name !== "sleep")) return undefined;
    return { next: this.#next, sleeps: open.map(([id, { args }]) => [id, args]) };
  }

  resume({ next, sleeps }: SavedRequests): void {
    this.#next = next;
    for (const [id, args] of sleeps) this.#start(id, "sleep", args);
  }

  end(): void {
    for (const { givenUp } of this.#open.values()) givenUp.abort();
    this.#open.clear();
    this.#ended.abort();
  }

  #start(id: number, name: string, args: unknown[]): void {
    const givenUp = new AbortController();
    this.#open.set(id, { name, args: name === "sleep" ? args : [], givenUp });
    new Promise((resolve) => resolve(asyncServices[name](this.#context, givenUp.signal, ...args))).then(
      (value) => this.#answer(id, undefined, value),
      (error) => this.#answer(id, faultOf(error)),
    );
  }
}
