import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { allocate } from "../wire/allocate.ts";
import { mkdtemp, open, rm, rmSync, writeFile } from "../wire/lazy_builtins.ts";

/** Files are written and read in pieces, since not every runtime does either straight from shared memory. */
const PIECE_BYTES = 4 * 1024 * 1024;

function* pieces(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) yield new Uint8Array(bytes.subarray(at, at + PIECE_BYTES));
}

function explain(error: Error & { code?: string }): Error {
  if (error.name === "NotCapable") {
    return new Error("Run Deno with --allow-write, --allow-read and --allow-env to let it.");
  }
  const what = error.code === "ENOSPC" || error.code === "EDQUOT" ? "The disk is full" : "Writing failed";
  return new Error(`${what} (${error.message}). Free some space, or set TMPDIR to another folder.`);
}

/** A private temporary folder, made when it is first needed and gone by the end of the process. */
export class SpillFolder {
  #making: Promise<string> | undefined;
  #path: string | undefined;
  #removeNow = () => rmSync(this.#path!, { recursive: true, force: true });

  async write(id: number, bytes: Uint8Array): Promise<void> {
    try {
      await (this.#making ??= this.#make());
      await writeFile(this.#fileOf(id), pieces(bytes), { mode: 0o600 });
    } catch (error) {
      if (this.#path) await this.remove(id);
      else this.#making = undefined;
      throw explain(error as Error);
    }
  }

  async read(id: number, size: number): Promise<Uint8Array> {
    const bytes = allocate(size);
    const piece = new Uint8Array(Math.min(size, PIECE_BYTES));
    const file = await open(this.#fileOf(id));
    try {
      for (let at = 0; at < size;) {
        const { bytesRead } = await file.read(piece, 0, Math.min(piece.length, size - at), at);
        if (bytesRead === 0) throw new Error("A spilled value has been cut short.");
        bytes.set(piece.subarray(0, bytesRead), at);
        at += bytesRead;
      }
    } finally {
      await file.close();
    }
    return bytes;
  }

  async remove(id: number): Promise<void> {
    if (this.#path) await rm(this.#fileOf(id), { force: true }).catch(() => {});
  }

  async close(): Promise<void> {
    if (!this.#path) return;
    await rm(this.#path, { recursive: true, force: true });
    process.off("exit", this.#removeNow);
    this.#path = this.#making = undefined;
  }

  async #make(): Promise<string> {
    this.#path = await mkdtemp(join(tmpdir(), "afar-spill-"));
    process.on("exit", this.#removeNow);
    return this.#path;
  }

  #fileOf(id: number): string {
    return join(this.#path!, String(id));
  }
}
