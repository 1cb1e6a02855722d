import { copyOf } from "../wire/allocate.ts";
import { noteUnused } from "../wire/collect_garbage.ts";
import type { Fault } from "../wire/errors.ts";
import { KeyTable } from "../wire/key_table.ts";
import { thresholds } from "../wire/limits.ts";
import { formatSize } from "../wire/units.ts";
import type { Value } from "../wire/value.ts";
import { SpillFolder } from "./spill_folder.ts";

/** One stored value. Its `id` is never used again, so threads can cache by it. */
export interface Entry {
  readonly id: number;
  readonly size: number;
  readonly refs: string[] | undefined;
  /** Absent while it is on disk alone. */
  bytes: Uint8Array | undefined;
  isOnDisk: boolean;
  isFreed: boolean;
  loading?: Promise<Uint8Array>;
}

/** Smaller values stay in memory: their files would cost more than they do. */
const SPILLABLE_BYTES = 1_024;
/** Spilling goes on until this share of the budget is in use, so that it does not start again at once. */
const TARGET_SHARE = 0.8;

const isEntry = (stored: Entry | Value): stored is Entry => "id" in stored;

export interface StoreEvents {
  /** The spilled bytes, or whether intake should pause, have changed. */
  onMemory(spilledBytes: number, isPaused: boolean): void;
  /** A large value has left memory. */
  onDrop(entry: Entry): void;
}

/** A worker's values: one copy of each for all its threads, with the least recently used on disk when over budget. */
export class Store {
  /** A small value gets its entry only once a task or a peer asks for it, as most never do. */
  #entries = new KeyTable<Entry | Value>();
  /** Those in memory that may be spilled, the least recently used first. */
  #spillable = new Set<Entry>();
  #folder = new SpillFolder();
  #nextId = 1;
  #memoryBytes = 0;
  #spilledBytes = 0;
  #spilling: Promise<void> | undefined;
  #diskFault: string | undefined;
  #events: StoreEvents;

  constructor(readonly budgetBytes: number, events: StoreEvents) {
    this.#events = events;
  }

  get keys(): string[] {
    return this.#entries.keys();
  }

  get(key: string): Entry | undefined {
    let entry = this.#entries.get(key);
    if (entry && !isEntry(entry)) {
      this.#entries.delete(key);
      this.#entries.add(key, entry = this.#entryFor(entry));
    }
    if (entry && entry.size >= SPILLABLE_BYTES && this.#spillable.delete(entry)) this.#spillable.add(entry);
    return entry;
  }

  /** Stores a value, or says why it cannot. */
  put(key: string, value: Value): Fault | undefined {
    const { bytes, refs } = value;
    const size = bytes.length;
    if (this.#diskFault && size >= SPILLABLE_BYTES && this.#memoryBytes + size > this.budgetBytes) {
      const message =
        `Cannot store ${formatSize(size)}: the worker's memory of ${formatSize(this.budgetBytes)} is full, ` +
        `and it cannot spill to disk. ${this.#diskFault} Stored values are intact; release some, or give the worker more memory.`;
      // The disk may have room again by the next time.
      this.#spillIfOver();
      return { name: "LimitError", message };
    }
    this.delete(key);
    if (size < SPILLABLE_BYTES) {
      this.#memoryBytes += size;
      return void this.#entries.add(key, value);
    }
    const isInPlace = size < thresholds.largeBytes || bytes.buffer instanceof SharedArrayBuffer;
    const entry = this.#entryFor(isInPlace ? value : { bytes: copyOf(bytes, 0, size), refs });
    this.#entries.add(key, entry);
    this.#admit(entry, entry.bytes!);
  }

  /** An entry's bytes, from disk if need be. */
  async load(entry: Entry): Promise<Uint8Array> {
    if (entry.bytes) return entry.bytes;
    return await (entry.loading ??= this.#folder.read(entry.id, entry.size).then((bytes) => {
      if (!entry.isFreed) {
        this.#spilledBytes -= entry.size;
        this.#admit(entry, bytes);
        this.#tell();
      }
      return bytes;
    }).finally(() => entry.loading = undefined));
  }

  async read(key: string): Promise<Value | undefined> {
    const entry = this.get(key);
    const bytes = entry && await this.load(entry);
    return bytes && (entry!.refs ? { bytes, refs: entry!.refs } : { bytes });
  }

  delete(key: string): void {
    const entry = this.#entries.delete(key);
    if (entry) this.#free(entry);
  }

  #free(entry: Entry | Value): void {
    if (!isEntry(entry)) return void (this.#memoryBytes -= entry.bytes.length);
    entry.isFreed = true;
    if (entry.bytes) this.#evict(entry);
    else {
      this.#spilledBytes -= entry.size;
      this.#tell();
    }
    if (entry.isOnDisk) Promise.allSettled([entry.loading]).then(() => this.#folder.remove(entry.id));
  }

  clear(): void {
    for (const entry of this.#entries.takeAll()) this.#free(entry);
  }

  async close(): Promise<void> {
    this.clear();
    await this.#spilling;
    await this.#folder.close();
  }

  #entryFor({ bytes, refs }: Value): Entry {
    return { id: this.#nextId++, size: bytes.length, refs, bytes, isOnDisk: false, isFreed: false };
  }

  #admit(entry: Entry, bytes: Uint8Array): void {
    entry.bytes = bytes;
    this.#memoryBytes += entry.size;
    this.#spillable.add(entry);
    this.#spillIfOver();
  }

  #evict(entry: Entry): void {
    entry.bytes = undefined;
    this.#memoryBytes -= entry.size;
    if (entry.size >= SPILLABLE_BYTES) this.#spillable.delete(entry);
    if (entry.size < thresholds.largeBytes) return;
    noteUnused(entry.size);
    this.#events.onDrop(entry);
  }

  #tell(): void {
    this.#events.onMemory(this.#spilledBytes, this.#spilling !== undefined && !this.#diskFault);
  }

  #spillIfOver(): void {
    if (this.#spilling || (this.#memoryBytes <= this.budgetBytes && !this.#diskFault)) return;
    this.#spilling = this.#spill().then(() => {
      this.#spilling = undefined;
      this.#tell();
    });
    this.#tell();
  }

  async #spill(): Promise<void> {
    // Whoever put the store over its budget gets to use the value first.
    await Promise.resolve();
    for (const entry of this.#spillable) {
      if (this.#memoryBytes <= this.budgetBytes * TARGET_SHARE) break;
      try {
        if (!entry.isOnDisk) await this.#folder.write(entry.id, entry.bytes!);
      } catch (error) {
        this.#diskFault = (error as Error).message;
        return;
      }
      entry.isOnDisk = true;
      if (entry.isFreed) await this.#folder.remove(entry.id);
      else this.#spilledBytes += entry.size, this.#evict(entry);
    }
    this.#diskFault = undefined;
  }
}
