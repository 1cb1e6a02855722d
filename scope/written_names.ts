/**
 * Undoes Deno's renaming. Where a TypeScript file uses a global `a`, as after `declare const a`, Deno's compiler turns
 * the file's own variables of that name into `a1` and the like.
 */
import type { CaptureContext } from "../wire/code.ts";
import { likeness, type Token, tokensOf } from "./align.ts";
import { TextCache } from "./cache.ts";
import { readSource } from "./frames.ts";
import { functionsIn, outwardReferences, scopeOf, scopesOf } from "./syntax.ts";
import { parseFile } from "./typescript.ts";

/** A function in a file, with the names of its own variables and of those that it uses. */
interface Candidate {
  tokens: Token[];
  names: Set<string>;
}

const candidatesByFile = new TextCache<Candidate[]>();
const answers = new TextCache<Map<string, string>>();

function readCandidates(file: string): Candidate[] {
  const source = readSource(file) ?? "";
  try {
    const program = parseFile(source, file);
    const scopes = scopesOf(program);
    return functionsIn(program, source).map(({ node, start, end }) => {
      const used = outwardReferences(node, scopes).map(({ identifier }) => identifier.name);
      return {
        tokens: tokensOf(source.slice(start, end)),
        names: new Set([...scopeOf(node, scopes).set.keys(), ...used]),
      };
    });
  } catch {
    // The file has changed since it ran.
    return [];
  }
}

/** The longest of some names that gives `name` with no more than digits added. */
function stemOf(name: string, names: Set<string>): string | undefined {
  if (names.has(name)) return name;
  return /\d$/.test(name) ? stemOf(name.slice(0, -1), names) : undefined;
}

function findNames(text: string, names: string[], file: string): Map<string, string> {
  const tokens = tokensOf(text);
  let best = { score: 0, written: new Map<string, string>() };
  for (const candidate of candidatesByFile.get(file) ?? candidatesByFile.set(file, readCandidates(file))) {
    const stems = names.map((name) => [name, stemOf(name, candidate.names)] as const);
    if (stems.some(([, stem]) => stem === undefined)) continue;
    const written = new Map(stems.filter(([name, stem]) => name !== stem) as [string, string][]);
    const restored = tokens.map((token) => ({ ...token, text: written.get(token.text) ?? token.text }));
    const score = likeness(restored, candidate.tokens);
    if (score > best.score || (score === best.score && written.size < best.written.size)) best = { score, written };
  }
  return best.written;
}

/** For those of a function's `names` that Deno changed, what the user wrote. Asks for the file only if any may be. */
export function writtenNames(text: string, names: string[], findFile: () => string | undefined): Map<string, string> {
  const numbered = names.filter((name) => /\d$/.test(name));
  const file = numbered.length > 0 && findFile() || "";
  if (!/\.(?:[cm]?ts|[jt]sx)$/.test(file)) return new Map();
  const key = `${file}\0${numbered}\0${text}`;
  return answers.get(key) ?? answers.set(key, findNames(text, numbered, file));
}

/** Whether `name` is `stem` with digits added. */
const isNumbered = (name: string, stem: string) => name.startsWith(stem) && /^\d+$/.test(name.slice(stem.length));

/** The name that a variable has in a function's text, given the one that was written. */
export function nameInText(text: string, written: string, findFile: () => string | undefined): string {
  const words = [...new Set(text.split(/[^\w$]+/))].filter((word) => isNumbered(word, written));
  return words.find((word) => writtenNames(text, [word], findFile).get(word) === written) ?? written;
}

/** A context in which what was supplied also answers to the names that a function's text has for it. */
export function withRenamed(
  context: CaptureContext,
  text: string,
  free: string[],
  findFile: () => string | undefined,
): CaptureContext {
  const { supplied } = context;
  const hasStem = (name: string): boolean =>
    /\d$/.test(name) && (supplied.has(name = name.slice(0, -1)) || hasStem(name));
  const suspects = free.filter(hasStem);
  if (suspects.length === 0) return context;
  const written = writtenNames(text, suspects, findFile);
  const resolve = (name: string) => written.get(name) ?? name;
  return {
    ...context,
    supplied: { has: (name) => supplied.has(resolve(name)), get: (name) => supplied.get(resolve(name)) },
  };
}
