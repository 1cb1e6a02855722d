import type { Value } from "../wire/value.ts";
import { BLOB_ITEM_BYTES, join, type Report, type ThreadEvent } from "./thread_messages.ts";

/** How long news may wait for company. */
const LINGER_MS = 1;

/** What a thread has to tell its worker. */
export class Outbox {
  #items: Report["items"] = [];
  #pieces: Uint8Array[] = [];
  #sinceMs = 0;
  #post: (report: Report) => void;

  constructor(post: (report: Report) => void) {
    this.#post = post;
  }

  get isEmpty(): boolean {
    return this.#items.length === 0;
  }

  add(event: ThreadEvent): void {
    if (this.#items.length === 0) this.#sinceMs = performance.now();
    this.#items.push(event);
  }

  finished(ticket: number, startMs: number, endMs: number, value: Value | undefined): void {
    const durationMs = endMs - startMs;
    startMs += performance.timeOrigin;
    if (!value || value.refs || value.bytes.length > BLOB_ITEM_BYTES) {
      return this.add({ type: "finished", ticket, startMs, durationMs, value });
    }
    if (this.#items.length === 0) this.#sinceMs = endMs;
    this.#items.push(ticket, startMs, durationMs, value.bytes.length);
    this.#pieces.push(value.bytes);
  }

  flushIfDue(nowMs: number): void {
    if (nowMs - this.#sinceMs >= LINGER_MS) this.flush();
  }

  flush(): void {
    if (this.#items.length === 0) return;
    const report = { items: this.#items, blob: join(this.#pieces) };
    this.#items = [];
    this.#pieces = [];
    this.#post(report);
  }
}
