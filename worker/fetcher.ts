import type { Fault } from "../wire/errors.ts";
import type { WorkerLink, WorkerNews } from "../wire/worker_messages.ts";
import type { Loaded } from "./job.ts";
import type { Store } from "./store.ts";

/** Transfers that one worker runs at a time. */
const TRANSFERS = 32;

/** A value that is here, a reason why it cannot be stored, or nothing if no peer had it. */
export type Fetched = Loaded | Fault | undefined;

/** Brings values into memory, from disk or from peers, each once however many jobs want it. */
export class Fetcher {
  #store: Store;
  #link: WorkerLink;
  #name: string;
  #tell: (news: WorkerNews) => void;
  #underWay = new Map<string, Promise<Fetched>>();
  #transfers = 0;
  #turns: (() => void)[] = [];
  #nextTurn = 0;

  constructor(name: string, store: Store, link: WorkerLink, tell: (news: WorkerNews) => void) {
    this.#name = name;
    this.#store = store;
    this.#link = link;
    this.#tell = tell;
  }

  /** The value, if it is in memory. */
  atHand(key: string): Loaded | undefined {
    const entry = this.#store.get(key);
    return entry?.bytes && { id: entry.id, bytes: entry.bytes };
  }

  async fetch(key: string, sources: string[]): Promise<Fetched> {
    const entry = this.#store.get(key);
    if (entry) {
      try {
        return { id: entry.id, bytes: await this.#store.load(entry) };
      } catch {
        // Its file is gone, so the value is lost here like any other.
        this.#store.delete(key);
        this.#tell({ type: "missing", key, workers: [this.#name] });
        return undefined;
      }
    }
    let transfer = this.#underWay.get(key);
    if (!transfer) this.#underWay.set(key, transfer = this.#transfer(key, sources));
    return await transfer;
  }

  /** What is still on its way is dropped when it comes. */
  abandon(key?: string): void {
    if (key === undefined) this.#underWay.clear();
    else if (this.#underWay.size > 0) this.#underWay.delete(key);
  }

  async #transfer(key: string, sources: string[]): Promise<Fetched> {
    if (++this.#transfers > TRANSFERS) await new Promise<void>((resolve) => this.#turns.push(resolve));
    else await undefined;
    const own = this.#underWay.get(key);
    try {
      for (const from of sources) {
        const startMs = Date.now();
        const value = own && await this.#link.fetch(from, key).catch(() => undefined);
        if (!own || this.#underWay.get(key) !== own) return undefined;
        if (!value) continue;
        const fault = this.#store.put(key, value);
        this.#tell(
          fault
            ? { type: "not-stored", key, fault }
            : { type: "stored", key, size: value.bytes.length, from, startMs, durationMs: Date.now() - startMs },
        );
        return fault ?? this.atHand(key);
      }
      this.#tell({ type: "missing", key, workers: sources.length > 0 ? sources : [this.#name] });
      return undefined;
    } finally {
      if (this.#underWay.get(key) === own) this.#underWay.delete(key);
      this.#transfers--;
      if (this.#nextTurn < this.#turns.length) this.#turns[this.#nextTurn++]();
      else this.#turns = [], this.#nextTurn = 0;
    }
  }
}
