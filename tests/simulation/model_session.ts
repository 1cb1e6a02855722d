import assert from "node:assert/strict";
import type { ClientEvent, ClientMessage, Question, Reply } from "../../wire/client_messages.ts";
import type { Failure } from "../../wire/tasks.ts";
import type { Value } from "../../wire/value.ts";

/** Code that waits: it yields the condition on which it goes on. */
export type Script<T = void> = Generator<() => boolean, T>;

export const encode = (data: unknown, refs?: string[]): Value => {
  const bytes = new TextEncoder().encode(JSON.stringify(data));
  return refs ? { bytes, refs } : { bytes };
};

export const decode = <T = number>({ bytes }: Value): T => JSON.parse(new TextDecoder().decode(bytes));

/** Thrown by a script that awaited something that failed. */
export class Failed extends Error {
  constructor(readonly failure: Failure) {
    super(failure.fault?.message ?? "A task threw.");
  }
}

export interface Asked {
  id: number;
  reply?: Reply;
}

/** The client's side of the protocol, for model clients and model tasks alike. */
export class ModelSession {
  outbox: ClientMessage[] = [];
  readonly settled = new Map<number, Extract<ClientEvent, { type: "finished" | "failed" }>>();
  readonly #asked = new Map<number, Asked>();
  #next = 1;

  constructor(readonly id: string) {}

  newId(): number {
    return this.#next++;
  }

  send(message: ClientMessage): void {
    this.outbox.push(message);
  }

  take(): ClientMessage[] {
    return this.outbox.splice(0);
  }

  ask(question: Question): Asked {
    const asked = { id: this.newId() };
    this.#asked.set(asked.id, asked);
    this.send({ type: "ask", request: asked.id, question });
    return asked;
  }

  abort({ id }: Asked): void {
    this.#asked.delete(id);
    this.send({ type: "abort", request: id });
  }

  hold(key: string): number {
    const hold = this.newId();
    this.send({ type: "hold", hold, key });
    return hold;
  }

  /** The reply to a question. A loan is left for the caller to accept. */
  *answer(question: Question): Script<Reply> {
    const asked = this.ask(question);
    yield () => asked.reply !== undefined;
    if (asked.reply!.failure) throw new Failed(asked.reply!.failure);
    return asked.reply!;
  }

  *result(hold: number): Script<Value> {
    if (!this.settled.has(hold)) this.send({ type: "demand", holds: [hold] });
    yield () => this.settled.has(hold);
    const event = this.settled.get(hold);
    // A retry may have made it pending again since the condition was tested.
    if (!event) return yield* this.result(hold);
    if (event.type === "failed") throw new Failed(event.failure);
    return event.value ?? (yield* this.answer({ op: "fetch", hold })).value!;
  }

  receive(events: ClientEvent[]): void {
    for (const event of events) {
      if (event.type === "pending") this.settled.delete(event.hold);
      else if (event.type === "finished" || event.type === "failed") {
        assert.ok(!this.settled.has(event.hold), `hold ${event.hold} of ${this.id} was settled twice`);
        this.settled.set(event.hold, event);
      } else if (event.type === "reply") {
        const asked = this.#asked.get(event.request);
        assert.ok(!asked?.reply, `request ${event.request} of ${this.id} was answered twice`);
        if (asked) asked.reply = event;
      }
    }
  }
}
