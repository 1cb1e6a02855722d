/** Variables, queues, locks, events and channels. Nothing in this folder knows of tasks or workers. */
import type { Question } from "../../wire/client_messages.ts";
import { limits } from "../../wire/limits.ts";
import { formatSize } from "../../wire/units.ts";
import type { Value } from "../../wire/value.ts";
import { Channels } from "./channels.ts";
import { Leases } from "./leases.ts";
import type { Keep } from "./pipe.ts";
import { Queues } from "./queues.ts";
import type { Request, Requests } from "./requests.ts";

/** The questions that `Coordination` answers. */
export type CoordinationQuestion = Extract<Question, { name: string } | { op: "receive" }>;

/** What keeping a value costs beyond its bytes. */
const ENTRY_BYTES = 256;

/** Requests that wait for something to happen to a name. */
class Waiters {
  readonly #byName = new Map<string, Set<Request>>();

  add(name: string, request: Request): void {
    const waiters = this.#byName.get(name) ?? new Set();
    this.#byName.set(name, waiters.add(request));
    request.onAbort = () => {
      if (waiters.delete(request) && waiters.size === 0) this.#byName.delete(name);
    };
  }

  take(name: string): Iterable<Request> {
    const waiters = this.#byName.get(name) ?? [];
    this.#byName.delete(name);
    return waiters;
  }
}

/** All that sessions share by name. It outlives them; their waits, loans and leases end with their requests. */
export class Coordination {
  readonly #variables = new Map<string, { value: Value; release: () => void }>();
  readonly #variableWaiters = new Waiters();
  readonly #setEvents = new Set<string>();
  readonly #eventWaiters = new Waiters();
  readonly leases = new Leases();
  readonly #queues: Queues;
  readonly #channels: Channels;
  readonly #requests: Requests;
  readonly #keep: Keep;
  #keptBytes = 0;

  constructor(requests: Requests, keep: Keep) {
    this.#requests = requests;
    this.#keep = (value) => {
      const release = keep(value);
      let bytes = value.bytes.length + ENTRY_BYTES;
      this.#keptBytes += bytes;
      return () => {
        this.#keptBytes -= bytes;
        bytes = 0;
        release();
      };
    };
    this.#queues = new Queues(this.#keep);
    this.#channels = new Channels(this.#keep);
  }

  ask(request: Request, question: CoordinationQuestion): void {
    const excess = this.#excessOf(question);
    if (excess) return request.refuse("LimitError", `Cannot ${excess}`);
    switch (question.op) {
      case "variable-get":
        return this.#getVariable(request, question.name);
      case "variable-set":
        this.#setVariable(question.name, question.value);
        return request.answer();
      case "variable-delete":
        this.#variables.get(question.name)?.release();
        this.#variables.delete(question.name);
        return request.answer();
      case "queue-put":
        return this.#queues.put(request, question.name, question.value, question.capacity);
      case "queue-get":
        return this.#queues.get(request, question.name);
      case "queue-size":
        return request.answer({ data: this.#queues.size(question.name) });
      case "acquire":
        return this.leases.acquire(request, question.kind, question.name, question.leases);
      case "event-set":
        this.#setEvents.add(question.name);
        for (const waiter of this.#eventWaiters.take(question.name)) waiter.answer();
        return request.answer();
      case "event-clear":
        this.#setEvents.delete(question.name);
        return request.answer();
      case "event-wait":
        return this.#setEvents.has(question.name) ? request.answer() : this.#eventWaiters.add(question.name, request);
      case "publish":
        this.#channels.publish(question.name, question.value);
        return request.answer();
      case "subscribe":
        return this.#channels.subscribe(request, question.name);
      case "receive":
        return this.#channels.receive(request, this.#requests.find(request.session, question.subscription));
    }
  }

  /** Forgets every variable, queue and event. The open requests must have been ended first. */
  clear(): void {
    for (const { release } of this.#variables.values()) release();
    this.#variables.clear();
    this.#setEvents.clear();
    this.#queues.clear();
  }

  /** Says what a question would take past its limit. */
  #excessOf(question: CoordinationQuestion): string | undefined {
    if ("value" in question && this.#keptBytes + question.value.bytes.length > limits.sharedBytes) {
      return `keep more than ${formatSize(limits.sharedBytes)} in variables, queues and channels. ` +
        "Scatter large values, and share their futures.";
    }
    const isNew = question.op === "variable-set"
      ? !this.#variables.has(question.name)
      : question.op === "queue-put"
      ? !this.#queues.has(question.name)
      : question.op === "event-set" && !this.#setEvents.has(question.name);
    if (!isNew || this.#variables.size + this.#queues.count + this.#setEvents.size < limits.sharedNames) return;
    return `have more than ${limits.sharedNames} variables, queues and events. Delete or clear some.`;
  }

  #getVariable(request: Request, name: string): void {
    const value = this.#variables.get(name)?.value;
    if (!value) return this.#variableWaiters.add(name, request);
    if (!value.refs?.length) return request.answer({ value });
    const release = this.#keep(value);
    request.lend({ value }, release, release);
  }

  #setVariable(name: string, value: Value): void {
    const old = this.#variables.get(name);
    this.#variables.set(name, { value, release: this.#keep(value) });
    old?.release();
    for (const waiter of this.#variableWaiters.take(name)) this.#getVariable(waiter, name);
  }
}
