/** Matches the tokens of a function's text with those of its source, which has types and another layout. */

export interface Token {
  text: string;
  offset: number;
}

/** The table of the exact method has at most this many cells. */
const MAX_CELLS = 16_000_000;
const LOOKAHEAD = 50;

/** Words and operators. Brackets, quotes and separators are what compilers add and drop most freely. */
export function tokensOf(text: string): Token[] {
  return Array.from(text.matchAll(/[\w$]+|[^\s\w;,()'"]/g), (match) => ({ text: match[0], offset: match.index }));
}

/** How alike two lists are, from 0 to 1, whatever their order. */
export function likeness(a: Token[], b: Token[]): number {
  const counts = new Map<string, number>();
  for (const { text } of a) counts.set(text, (counts.get(text) ?? 0) + 1);
  const shared = b.filter(({ text }) => counts.set(text, (counts.get(text) ?? 0) - 1).get(text)! >= 0).length;
  // Types add tokens to a source, so those that it lacks count for more than those that it has besides.
  return 0.9 * shared / a.length + 0.1 * shared / b.length;
}

function alignGreedily(a: Token[], b: Token[]): (Token | undefined)[] {
  let next = 0;
  return a.map(({ text }) => {
    const found = b.slice(next, next + LOOKAHEAD).findIndex((token) => token.text === text);
    return found < 0 ? undefined : b[(next += found + 1) - 1];
  });
}

/** For each token of `a`, its partner in `b`, by their longest common subsequence. */
export function align(a: Token[], b: Token[]): (Token | undefined)[] {
  const width = b.length + 1;
  if ((a.length + 1) * width > MAX_CELLS) return alignGreedily(a, b);
  const lengths = new Uint16Array((a.length + 1) * width);
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) {
      const at = i * width + j;
      lengths[at] = a[i].text === b[j].text
        ? lengths[at + width + 1] + 1
        : Math.max(lengths[at + width], lengths[at + 1]);
    }
  }
  const partners: (Token | undefined)[] = [];
  for (let i = 0, j = 0; i < a.length && j < b.length;) {
    if (a[i].text === b[j].text) partners[i++] = b[j++];
    else if (lengths[(i + 1) * width + j] >= lengths[i * width + j + 1]) i++;
    else j++;
  }
  return partners;
}
