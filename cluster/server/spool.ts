import { closeSync, mkdtempSync, openSync, readSync, rmSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { limits } from "../../wire/limits.ts";
import { formatSize } from "../../wire/units.ts";
import { type Backlog, MemoryBacklog } from "../net/channel.ts";
import { Fifo } from "../net/fifo.ts";

function openNamelessFile(): number {
  const folder = mkdtempSync(join(tmpdir(), "afar-backlog-"));
  const file = openSync(join(folder, "batches"), "w+", 0o600);
  rmSync(folder, { recursive: true, force: true });
  return file;
}

/** A backlog that goes on in a file once it has had its share of memory. `push` throws if it cannot. */
export class Spool implements Backlog {
  #memory = new MemoryBacklog();
  #file: number | undefined;
  #lengths = new Fifo<number>();
  #readAt = 0;
  #writeAt = 0;

  get bytes(): number {
    return this.#memory.bytes + this.#writeAt - this.#readAt;
  }

  push(batch: Uint8Array): void {
    if (this.#file === undefined && this.#memory.bytes < limits.backlogBytes) return this.#memory.push(batch);
    if (this.#writeAt > limits.spooledBytes) throw new Error(`more than ${formatSize(limits.spooledBytes)} waits`);
    this.#file ??= openNamelessFile();
    for (let at = 0; at < batch.length;) at += writeSync(this.#file, batch, at, batch.length - at, this.#writeAt + at);
    this.#writeAt += batch.length;
    this.#lengths.push(batch.length);
  }

  shift(): Uint8Array | undefined {
    if (this.#memory.bytes > 0 || this.#lengths.size === 0) return this.#memory.shift();
    const batch = new Uint8Array(this.#lengths.shift()!);
    for (let at = 0; at < batch.length;) at += readSync(this.#file!, batch, at, batch.length - at, this.#readAt + at);
    this.#readAt += batch.length;
    if (this.#lengths.size === 0) this.close();
    return batch;
  }

  /** Drops what is in the file. */
  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = undefined;
    this.#lengths = new Fifo();
    this.#readAt = this.#writeAt = 0;
  }
}
