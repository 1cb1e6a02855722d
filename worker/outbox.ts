import type { Value } from "../wire/value.ts";
import type { Sender } from "./express.ts";
import { writeResult } from "./records.ts";
import type { ThreadEvent } from "./thread_messages.ts";

/** How long news may wait for company. */
const LINGER_MS = 1;

const { timeOrigin } = performance;

/** What a thread has to tell its worker. */
export class Outbox {
  isEmpty = true;
  #sender: Sender<ThreadEvent[]>;
  #events: ThreadEvent[] = [];
  #sinceMs = 0;

  constructor(sender: Sender<ThreadEvent[]>) {
    this.#sender = sender;
  }

  add(event: ThreadEvent): void {
    if (this.isEmpty) this.#sinceMs = performance.now();
    this.isEmpty = false;
    this.#events.push(event);
  }

  finished(ticket: number, startMs: number, endMs: number, value: Value | undefined): void {
    const durationMs = endMs - startMs;
    startMs += timeOrigin;
    // A record would overtake the events that wait here.
    const isPlain = value && !value.refs && this.#events.length === 0;
    if (!isPlain || !writeResult(this.#sender, ticket, startMs, durationMs, value.bytes)) {
      return this.add({ type: "finished", ticket, startMs, durationMs, value });
    }
    if (this.isEmpty) this.#sinceMs = endMs;
    this.isEmpty = false;
  }

  flushIfDue(nowMs: number): void {
    if (nowMs - this.#sinceMs >= LINGER_MS) this.flush();
  }

  /** Sends the events. Records need no flush to be safe, as the worker looks at the ring on each of its ticks. */
  flushEvents(): void {
    if (this.#events.length > 0) this.flush();
  }

  flush(): void {
    if (this.isEmpty) return;
    const events = this.#events;
    this.isEmpty = true;
    if (events.length === 0) return this.#sender.wake();
    this.#events = [];
    this.#sender.post(events);
  }
}
