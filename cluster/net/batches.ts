/**
 * Turns messages into batches and back. A batch is `[isMarked, messages]`. What MessagePack would not keep is marked:
 * text that UTF-8 changes becomes a NUL and its JSON, and a large value's bytes become `{ "\0": [parcel, size] }`.
 */
import { limits, thresholds } from "../../wire/limits.ts";
import { decodeFrame, encodeFrame, Violation } from "./frames.ts";

const MARK = "\0";
const BYTE_ORDER_MARK = 0xfeff;
/** A batch is closed once it is about this long, so that decoding one never takes long. */
const BATCH_BYTES = 1024 * 1024;
/** Once a message is this long, all but its smallest values are lifted out. */
const CROWDED_BYTES = 16 * 1024 * 1024;
const SMALLEST_LIFTED_BYTES = 4096;
const DEEPEST = 32;

/** Stands for bytes that are elsewhere, and so are always lifted. */
export class AbsentBytes extends Uint8Array {}

/** Takes a value's bytes out of its message, and says under which number and size they will travel. */
export type Lift = (bytes: Uint8Array) => [parcel: number, size: number];

/** A message as it goes into a batch. It shares with the original whatever needed no mark. */
export class Lowered {
  readonly content: unknown;
  /** Roughly. */
  size = 0;
  isMarked = false;
  #lift: Lift;

  constructor(message: object, lift: Lift) {
    this.#lift = lift;
    this.content = this.#lower(message);
  }

  #lower(item: unknown): unknown {
    this.size += 8;
    if (typeof item === "string") return this.#text(item);
    if (typeof item !== "object" || item === null) return item;
    if (item instanceof Uint8Array) return this.#bytes(item);
    return Array.isArray(item) ? this.#array(item) : this.#record(item as Record<string, unknown>);
  }

  #text(text: string): string {
    this.size += text.length;
    const first = text.charCodeAt(0);
    if (first !== 0 && first !== BYTE_ORDER_MARK && text !== "__proto__" && text.isWellFormed()) return text;
    this.isMarked = true;
    return MARK + JSON.stringify(text);
  }

  #bytes(bytes: Uint8Array): unknown {
    const least = this.size < CROWDED_BYTES ? thresholds.liftedBytes : SMALLEST_LIFTED_BYTES;
    if (bytes.length < least && !(bytes instanceof AbsentBytes)) {
      this.size += bytes.length;
      return bytes;
    }
    this.isMarked = true;
    return { [MARK]: this.#lift(bytes) };
  }

  #array(items: unknown[]): unknown[] {
    let copy: unknown[] | undefined;
    for (let i = 0; i < items.length; i++) {
      const lowered = this.#lower(items[i]);
      if (lowered !== items[i]) (copy ??= items.slice())[i] = lowered;
    }
    return copy ?? items;
  }

  #record(record: Record<string, unknown>): object {
    let copy: Record<string, unknown> | undefined;
    for (const key in record) {
      const item = record[key];
      const lowered = this.#lower(item);
      const name = this.#text(key);
      if (lowered === item && name === key) continue;
      copy ??= { ...record };
      if (name !== key) delete copy[key];
      copy[name] = lowered;
    }
    return copy ?? record;
  }
}

export function encodeBatches(messages: Lowered[]): Uint8Array[] {
  const batches: Uint8Array[] = [];
  for (let at = 0; at < messages.length;) {
    const contents: unknown[] = [];
    let isMarked = false;
    for (let size = 0; at < messages.length && size < BATCH_BYTES; at++) {
      size += messages[at].size;
      isMarked ||= messages[at].isMarked;
      contents.push(messages[at].content);
    }
    batches.push(encodeFrame([isMarked, contents]));
  }
  return batches;
}

/** Gives the bytes that take a parcel's place in the message at `index`. */
export type Land = (parcel: number, size: number, index: number) => Uint8Array;

function raiseText(text: string): string {
  if (!text.startsWith(MARK)) return text;
  try {
    if (text[1] === '"') return JSON.parse(text.slice(1));
  } catch { /* It is refused below. */ }
  throw new Violation("a marked text is not JSON");
}

function raise(item: unknown, land: (parcel: number, size: number) => Uint8Array, depth: number): unknown {
  if (typeof item === "string") return raiseText(item);
  if (typeof item !== "object" || item === null || item instanceof Uint8Array) return item;
  if (depth > DEEPEST) throw new Violation("a message nests too deeply");
  if (Array.isArray(item)) return item.map((inner) => raise(inner, land, depth + 1));
  if (!(MARK in item)) {
    return Object.fromEntries(
      Object.entries(item).map(([key, inner]) => [raiseText(key), raise(inner, land, depth + 1)]),
    );
  }
  const [parcel, size] = Array.isArray(item[MARK]) ? item[MARK] : [];
  if (Number.isSafeInteger(parcel) && Number.isInteger(size) && size > 0 && size <= limits.valueBytes) {
    return land(parcel, size);
  }
  throw new Violation("a large value has no number or size");
}

/** The messages of a batch that anyone may have sent. Their shapes are still to be checked. */
export function decodeBatch(bytes: Uint8Array, land: Land, maxItems?: number): unknown[] {
  const batch = decodeFrame(bytes, maxItems);
  if (!Array.isArray(batch) || !Array.isArray(batch[1])) throw new Violation("a batch holds no messages");
  const messages: unknown[] = batch[1];
  if (!batch[0]) return messages;
  return messages.map((message, index) => raise(message, (parcel, size) => land(parcel, size, index), 0));
}
