/** The host's end of a guest's client. */
import { closest } from "fastest-levenshtein";
import * as v from "valibot";
import type { ClientEvent, ClientMessage } from "../wire/client_messages.ts";
import { clientMessagesSchema, count, name } from "../wire/client_schema.ts";
import { LimitError } from "../wire/errors.ts";
import { formatSize } from "../wire/units.ts";
import type { Value } from "../wire/value.ts";
import { type Machine, Packed } from "./machine.ts";

/** A program may be sent again, as `mapStream` does, so this many stay after their message has gone. */
const KEPT_PROGRAMS = 256;
/** What each value counts for, beyond its bytes. */
const TICKET_BYTES = 128;

/** The values that a guest has encoded, by ticket. */
export interface SavedTickets {
  next: number;
  values: [ticket: number, bytes: Uint8Array][];
}

/** The link whose messages are being checked. Building a schema for each would cost more than its task. */
let reading: NestedLink | undefined;

const schema = clientMessagesSchema(v.pipe(
  v.object({ ticket: count, refs: v.optional(v.array(name)) }),
  v.transform(({ ticket, refs }) => reading!.redeem(ticket, refs)),
));

export class NestedLink {
  #values = new Map<number, Uint8Array>();
  #next = 0;
  #bytes = 0;
  #redeemed = new Map<Value, number>();
  #programs = new Set<number>();

  constructor(readonly limitBytes: number) {}

  /** Keeps a value that the guest has encoded, and gives its ticket. */
  pack(bytes: Uint8Array): number {
    for (const ticket of this.#programs) {
      if (this.#bytes + bytes.length <= this.limitBytes && this.#programs.size <= KEPT_PROGRAMS) break;
      this.#drop(ticket);
    }
    if (this.#bytes + bytes.length > this.limitBytes) {
      throw new LimitError(
        `Cannot send more than the memoryLimit of ${formatSize(this.limitBytes)} at once. Await some calls first.`,
      );
    }
    this.#add(this.#next, bytes);
    return this.#next++;
  }

  redeem(ticket: number, refs: string[] | undefined): Value {
    const bytes = this.#values.get(ticket);
    if (!bytes) throw new LimitError("Cannot send a function again after so many others. Use fewer streams at a time.");
    const value = refs ? { bytes, refs } : { bytes };
    this.#redeemed.set(value, ticket);
    return value;
  }

  /** Checks a batch of the guest's messages, and puts the values back in it. */
  read(json: unknown): ClientMessage[] {
    reading = this;
    try {
      const messages = v.parse(schema, JSON.parse(String(json)), { abortEarly: true });
      for (const message of messages) {
        const ticket = message.type === "submit" ? this.#redeemed.get(message.program?.value!) : undefined;
        if (ticket !== undefined) this.#programs.delete(ticket), this.#programs.add(ticket);
      }
      for (const ticket of this.#redeemed.values()) if (!this.#programs.has(ticket)) this.#drop(ticket);
      return messages;
    } finally {
      reading = undefined;
      this.#redeemed.clear();
    }
  }

  deliver(machine: Machine, events: ClientEvent[]): void {
    let stashed = 0;
    const stash = (value: Value | undefined) => value && (machine.call("stash", new Packed(value.bytes)), stashed++);
    const plain = (events as (ClientEvent & { value?: Value; failure?: { thrown?: Value } })[]).map((event) => ({
      ...event,
      value: stash(event.value),
      failure: event.failure && { ...event.failure, thrown: stash(event.failure.thrown) },
    }));
    // Only a replay reads the bytes in a recipe, and a sandbox does none.
    machine.call(
      "receive",
      JSON.stringify(plain, (key, value) => key === "bytes" && typeof value === "object" ? undefined : value),
    );
  }

  nearest(given: unknown, names: unknown): string {
    const short = (text: unknown) => String(text).slice(0, 100);
    return closest(short(given), (names as unknown[]).slice(0, 100).map(short));
  }

  save(): SavedTickets {
    return { next: this.#next, values: [...this.#values] };
  }

  resume({ next, values }: SavedTickets): void {
    this.#next = next;
    for (const [ticket, bytes] of values) this.#add(ticket, bytes), this.#programs.add(ticket);
  }

  #add(ticket: number, bytes: Uint8Array): void {
    this.#values.set(ticket, bytes);
    this.#bytes += bytes.length + TICKET_BYTES;
  }

  #drop(ticket: number): void {
    const bytes = this.#values.get(ticket);
    if (bytes) this.#bytes -= bytes.length + TICKET_BYTES;
    this.#values.delete(ticket);
    this.#programs.delete(ticket);
  }
}
