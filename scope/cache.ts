const ENTRIES = 10_000;
const CHARACTERS = 64 * 1024 * 1024;

/** A map that forgets its oldest entries once it has too many, or once their texts are too long together. */
export class TextCache<T> {
  readonly #entries = new Map<string, { value: T; size: number }>();
  #size = 0;

  get(key: string): T | undefined {
    return this.#entries.get(key)?.value;
  }

  /** `size` is how many characters the value holds, besides its key. */
  set(key: string, value: T, size = 0): T {
    this.#delete(key);
    this.#entries.set(key, { value, size: key.length + size });
    this.#size += key.length + size;
    while (this.#entries.size > ENTRIES || (this.#size > CHARACTERS && this.#entries.size > 1)) {
      this.#delete(this.#entries.keys().next().value!);
    }
    return value;
  }

  #delete(key: string): void {
    this.#size -= this.#entries.get(key)?.size ?? 0;
    this.#entries.delete(key);
  }
}

/** A hash of 96 bits, in letters and digits. Loading `node:crypto` would cost Deno's start-up tens of milliseconds. */
export function hashOf(text: string): string {
  const lanes = [0x811c9dc5, 0x9e3779b9, 0x7f4a7c15];
  for (let at = 0; at < text.length + 4; at++) {
    const unit = at < text.length ? text.charCodeAt(at) : text.length;
    lanes[0] = Math.imul(lanes[0] ^ unit, 0x85ebca6b) + (lanes[2] >>> 15) | 0;
    lanes[1] = Math.imul(lanes[1] ^ unit, 0xc2b2ae35) + (lanes[0] >>> 13) | 0;
    lanes[2] = Math.imul(lanes[2] ^ unit, 0x27d4eb2f) + (lanes[1] >>> 16) | 0;
  }
  return lanes.map((lane) => (lane >>> 0).toString(36).padStart(7, "0")).join("");
}
