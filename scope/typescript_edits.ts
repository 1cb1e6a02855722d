/** White space and comments. */
const TRIVIA = /(?:\s|\/\/.*|\/\*[^]*?\*\/)*/y;

/** Changes to a text that leave every line where it was, and every column unless code is inserted or replaced. */
export class Edits {
  readonly #units: string[];
  readonly #inserted = new Map<number, string>();

  constructor(readonly text: string) {
    this.#units = text.split("");
  }

  /** Turns a range into spaces. */
  blank(start: number, end: number): void {
    for (let at = start; at < end; at++) {
      if (!"\n\r\u2028\u2029".includes(this.text[at])) this.#units[at] = " ";
    }
  }

  /** Overwrites one character. */
  put(at: number, character: string): void {
    this.#units[at] = character;
  }

  /** Puts code in place of a range that has no line break. */
  replace(start: number, end: number, code: string): void {
    this.#units.fill("", start, end)[start] = code;
  }

  /** Adds code before a position, after whatever was added there earlier. */
  insert(at: number, code: string): void {
    this.#inserted.set(at, (this.#inserted.get(at) ?? "") + code);
  }

  /** Where the next token starts. */
  skipTrivia(from: number): number {
    TRIVIA.lastIndex = from;
    return from + TRIVIA.exec(this.text)![0].length;
  }

  /** Where a punctuation mark next is, outside comments. No string may lie on the way. */
  find(mark: string, from: number): number {
    let at = this.skipTrivia(from);
    while (at < this.text.length && !this.text.startsWith(mark, at)) at = this.skipTrivia(at + 1);
    return at;
  }

  hasLineBreak(start: number, end: number): boolean {
    return /[\n\r\u2028\u2029]/.test(this.text.slice(start, end));
  }

  toString(): string {
    const units = [...this.#units, ""];
    for (const [at, code] of this.#inserted) units[at] = code + units[at];
    return units.join("");
  }
}
