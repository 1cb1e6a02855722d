import type { Value } from "../../wire/value.ts";
import { Line } from "./line.ts";
import type { Request } from "./requests.ts";

/** Keeps the keys in a value's `refs` alive until the function that it gives is called. */
export type Keep = (value: Value) => () => void;

interface Item {
  value: Value;
  order: number;
  release: () => void;
}

/** Values on their way to readers, in order: the core of a queue, a subscription and a stream. */
export class Pipe {
  readonly #items = new Line<Item>();
  readonly #readers = new Line<Request>();
  readonly #keep: Keep;
  readonly #lendsAll: boolean;
  readonly #changed: () => void;
  #written = 0;
  #lent = 0;
  #discarded = false;
  #ending: ((reader: Request) => void) | undefined;

  /** Items with `refs` are lent, and all others too if `lendsAll`. `changed` is called after a reader came or went. */
  constructor(keep: Keep, lendsAll: boolean, changed: () => void) {
    this.#keep = keep;
    this.#lendsAll = lendsAll;
    this.#changed = changed;
  }

  get size(): number {
    return this.#items.size;
  }

  get unused(): boolean {
    return this.#items.size + this.#readers.size + this.#lent === 0;
  }

  write(value: Value): void {
    this.#items.push({ value, order: this.#written++, release: this.#keep(value) });
    this.#deliver();
  }

  read(reader: Request): void {
    const place = this.#readers.push(reader);
    reader.onAbort = () => {
      this.#readers.remove(place);
      this.#changed();
    };
    this.#deliver();
    this.#changed();
  }

  /** Once the items have been read, `answer` is how every reader is answered. */
  end(answer: (reader: Request) => void): void {
    this.#ending ??= answer;
    this.#deliver();
  }

  /** Drops the items, and any that come back later. */
  discard(): void {
    this.#discarded = true;
    while (this.#items.size > 0) this.#items.shift()!.release();
  }

  #deliver(): void {
    while (this.#readers.size > 0) {
      const item = this.#items.shift();
      if (item) this.#hand(item, this.#readers.shift()!);
      else if (this.#ending) this.#ending(this.#readers.shift()!);
      else return;
    }
  }

  #hand(item: Item, reader: Request): void {
    if (!this.#lendsAll && !item.value.refs?.length) {
      item.release();
      return reader.answer({ value: item.value });
    }
    const settle = (taken: boolean) => {
      this.#lent--;
      if (taken || this.#discarded) item.release();
      else this.#items.cutIn(item, (other) => item.order < other.order);
      this.#deliver();
      this.#changed();
    };
    this.#lent++;
    reader.lend({ value: item.value }, () => settle(true), () => settle(false));
  }
}
