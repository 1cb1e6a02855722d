/** Makes the stacks of tasks name the user's files and lines. */
import { pathToFileURL } from "../wire/lazy_builtins.ts";
import { PROBE_END, PROBE_START } from "../wire/probe.ts";
import { FIRST_LINE_OFFSET } from "../wire/revive.ts";
import { align, likeness, type Token, tokensOf } from "./align.ts";
import { callerPlaces, type Place, readSource } from "./frames.ts";
import { InspectedVariables } from "./inspected.ts";
import { canInspect } from "./inspector.ts";
import { fileAt, type Origin, originOf } from "./origins.ts";
import { loadedFiles } from "./recover.ts";
import { runtime } from "./runtime.ts";
import { copiesBefore } from "./scripts.ts";
import { functionsIn, lineFinder } from "./syntax.ts";
import { parseFile } from "./typescript.ts";
import type { Syntax } from "./typescript_syntax.ts";

export { callerFrames } from "./frames.ts";

/** The least `likeness` at which a function in a file is taken for the source of a text. */
const ALIKE = 0.6;

/** A function in a file. */
interface Match {
  file: string;
  source: string;
  start: number;
  end: number;
  line: number;
  score: number;
}

function matchesIn(file: string, tokens: Token[]): Match[] {
  const source = readSource(file) ?? "";
  const lineOf = lineFinder(source);
  try {
    return functionsIn(parseFile(source, file) as unknown as Syntax, source).map(({ start, end }) => {
      const score = likeness(tokens, tokensOf(source.slice(start, end)));
      return { file, source, start, end, line: lineOf(start), score };
    });
  } catch {
    return [];
  }
}

/** The functions that are most like a text, in the order of their files. */
function bestMatches(files: string[], text: string): Match[] {
  const tokens = tokensOf(text);
  const matches = [...new Set(files)].flatMap((file) => matchesIn(file, tokens));
  const best = matches.reduce((best, { score }) => Math.max(best, score), ALIKE);
  return matches.filter(({ score }) => score === best);
}

/** Every place where the code may have been written. */
function findMatches({ source: { original, text, kind }, location, fn, site }: Origin, latest?: Error): Match[] {
  if (kind === "revived") return [];
  if (original) {
    const { file, offset: start, line } = original;
    return [{ file, source: readSource(file) ?? "", start, end: start + original.text.length, line, score: 1 }];
  }
  if (location) {
    const file = fileAt(location);
    const matches = file ? bestMatches([file], text) : [];
    return matches.length > 1 ? [matches[copiesBefore(text, location)] ?? matches[0]] : matches;
  }
  const alive = canInspect() ? fn.deref() : undefined;
  const home = alive && fileAt(new InspectedVariables(alive).location);
  const callers = callerPlaces(latest ?? site?.deref()).map(({ file }) => file);
  const loaded = runtime.name === "bun" ? loadedFiles().filter((file) => !file.includes("node_modules")) : [];
  return bestMatches([...(home ? [home] : []), ...callers, ...loaded], text);
}

const found = new WeakMap<Origin, Match[]>();
const alignments = new WeakMap<Match, { tokens: Token[]; partners: (Token | undefined)[] }>();

function matchOf(origin: Origin, site: Error | undefined): Match | undefined {
  if (!found.get(origin)?.length) found.set(origin, findMatches(origin, site));
  const matches = found.get(origin)!;
  if (matches.length < 2) return matches[0];
  const [call] = callerPlaces(site ?? origin.site?.deref());
  const distance = ({ file, line }: Match) => file === call?.file ? Math.abs(line - call.line - 0.25) : Infinity;
  return matches.reduce((nearest, match) => distance(match) < distance(nearest) ? match : nearest);
}

function blankProbes(text: string): string {
  return text.split(PROBE_START).map((part, index) => {
    const end = part.indexOf(PROBE_END) + PROBE_END.length;
    return index === 0 ? part : " ".repeat(PROBE_START.length + end) + part.slice(end);
  }).join("");
}

function placeIn(match: Match, text: string, line: number, column: number): Place {
  const { file, source, start, end } = match;
  if (!source) return { file, line: match.line + line - 1, column };
  if (!alignments.has(match)) {
    const tokens = tokensOf(blankProbes(text));
    alignments.set(match, { tokens, partners: align(tokens, tokensOf(source.slice(start, end))) });
  }
  const { tokens, partners } = alignments.get(match)!;
  const lineOf = lineFinder(text);
  const lineStart = text.split("\n", line - 1).reduce((length, { length: more }) => length + more + 1, 0);
  const offset = lineStart + column - 1 - (line === 1 ? FIRST_LINE_OFFSET : 0);
  const pairs = tokens.flatMap((token, index) => partners[index] ? [[token, partners[index]]] : []);
  const onLine = pairs.filter(([token]) => lineOf(token.offset) === line);
  const [, partner] = onLine.findLast(([token]) => token.offset <= offset) ?? onLine[0] ??
    pairs.findLast(([token]) => token.offset <= offset) ?? [];
  const at = start + (partner?.offset ?? 0);
  return { file, line: lineFinder(source)(at), column: at - source.lastIndexOf("\n", at - 1) };
}

/**
 * Rewrites the frames of code that this process read; other frames stay. `site` is the call that submitted the task,
 * and tells apart blocks with the same text.
 */
export function mapStack(stack: string, site?: Error): string {
  const frames = /(?:file:\/\/\S*?)?afar-code-(\w+)(?:-(\d+)-\w+)?(?:, <anonymous>)?:(\d+)(?::(\d+))?/g;
  return stack.replace(frames, (frame, id: string, firstLine?: string, line?: string, column?: string) => {
    const origin = originOf(id);
    const match = origin && matchOf(origin, site);
    if (!match) return frame;
    // A function that a task made and sent on counts its lines from where it was written in the task's code.
    const isShifted = firstLine !== undefined && line === "1";
    const place = placeIn(
      match,
      origin.code.text,
      Number(firstLine ?? 1) + Number(line) - 1,
      isShifted ? 1 : Number(column ?? 1),
    );
    const isPath = runtime.name === "deno" && !place.file.includes("://");
    return `${isPath ? pathToFileURL(place.file) : place.file}:${place.line}:${place.column}`;
  });
}
