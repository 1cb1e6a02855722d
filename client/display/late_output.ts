import type { Renderings } from "../../wire/display.ts";
import { addOutput } from "./kernel.ts";
import { faint, markup, preformatted } from "./markup.ts";
import { asHtml } from "./pictures.ts";

/** Each change sends the whole output again, so both its size and the rate of changes are bounded. */
const KEPT_TEXT_CHARACTERS = 100_000;
const KEPT_PARTS = 200;
const PAUSE_MS = 50;

type Part = { stream: "stdout" | "stderr"; text: string } | { data: Renderings };

const DROPPED = "… earlier output was dropped\n";

/** The place, in a cell that has ended, for what its tasks print afterwards. */
export class LateOutput {
  #replace = addOutput({ "text/plain": "" });
  #parts: Part[] = [];
  #textCharacters = 0;
  #hasDropped = false;
  #isStale = false;
  #isPaused = false;

  add(part: Part): void {
    const last = this.#parts.at(-1);
    if ("text" in part) this.#textCharacters += part.text.length;
    if (last && "text" in last && "text" in part && last.stream === part.stream) last.text += part.text;
    else this.#parts.push({ ...part });
    this.#trim();
    this.#isStale = true;
    if (this.#isPaused) return;
    this.#isPaused = true;
    queueMicrotask(() => this.#send());
  }

  /** Sends what a pause is holding back. */
  flush(): void {
    if (!this.#isStale) return;
    this.#isStale = false;
    const parts = this.#parts;
    const plain = parts.map((part) => "text" in part ? part.text : `${part.data["text/plain"]}\n`).join("");
    const html = parts.map((part) =>
      "text" in part ? preformatted(part.text, part.stream === "stderr") : markup`<div>${asHtml(part.data)}</div>`
    );
    this.#replace({
      "text/plain": this.#hasDropped ? DROPPED + plain : plain,
      "text/html": markup`${this.#hasDropped && faint(DROPPED)}${html}`.source,
    });
  }

  #send(): void {
    this.#isPaused = this.#isStale;
    if (this.#isStale) setTimeout(() => this.#send(), PAUSE_MS);
    this.flush();
  }

  #trim(): void {
    while (this.#textCharacters > KEPT_TEXT_CHARACTERS || this.#parts.length > KEPT_PARTS) {
      this.#hasDropped = true;
      const [first] = this.#parts;
      // Cutting well below the bound makes cuts rare.
      const excess = this.#textCharacters - KEPT_TEXT_CHARACTERS / 2;
      if ("text" in first && this.#parts.length <= KEPT_PARTS && first.text.length > excess) {
        first.text = first.text.slice(excess);
        this.#textCharacters -= excess;
      } else {
        this.#parts.shift();
        if ("text" in first) this.#textCharacters -= first.text.length;
      }
    }
  }
}
