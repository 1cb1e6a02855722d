import type { PieceHead } from "../../wire/link_messages.ts";
import type { Value } from "../../wire/value.ts";
import type { Worker } from "../../worker/worker.ts";
import { limits } from "../../wire/limits.ts";
import { encodePiece } from "../net/slices.ts";

/** How long a value of several slices stays at hand after one was read, so that a spilled one is loaded only once. */
const AT_HAND_MS = 2_000;

interface Shelved extends PieceHead {
  value: Value;
}

/** A worker's values as others read them. */
export class Shelf {
  #worker: Worker;
  /** Keeps versions apart from those of an earlier worker of the same name. */
  #firstVersion = Math.floor(Math.random() * 2 ** 48);
  #atHand = new Map<number, { value: Value; timer: NodeJS.Timeout }>();

  constructor(worker: Worker) {
    this.#worker = worker;
  }

  async read(key: string): Promise<Shelved | undefined> {
    const id = this.#worker.store.get(key)?.id;
    if (id === undefined) return undefined;
    const value = this.#atHand.get(id)?.value ?? await this.#worker.read(key);
    if (!value) return undefined;
    if (value.bytes.length > limits.sliceBytes) {
      clearTimeout(this.#atHand.get(id)?.timer);
      const timer = setTimeout(() => this.#atHand.delete(id), AT_HAND_MS) as unknown as NodeJS.Timeout;
      this.#atHand.set(id, { value, timer: timer.unref() });
    }
    return { value, version: this.#firstVersion + id, size: value.bytes.length, refs: value.refs };
  }

  /** Gives no bytes if the value is not here. */
  async piece(key: string, from: number): Promise<Uint8Array> {
    const found = await this.read(key);
    return found ? encodePiece(found, found.value.bytes, from) : new Uint8Array();
  }
}
