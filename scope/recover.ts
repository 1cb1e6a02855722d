/** Finds what was written for a function whose closure cannot be read, or whose text Bun has optimised. */
import { createRequire } from "node:module";
import MagicString from "magic-string";
import { TextCache } from "./cache.ts";
import { callerPlaces, isOwnFile, type Place, readSource } from "./frames.ts";
import { parseFunction } from "./function_text.ts";
import { declaredOnly, type Original } from "./preloaded.ts";
import { functionsIn, isClass, lineFinder, outwardReferences, scopesOf, walk, type Written } from "./syntax.ts";
import { parseFile } from "./typescript.ts";
import type { Syntax } from "./typescript_syntax.ts";

/** A function in a file. */
interface Candidate extends Original {
  /** The lines of the call that it is an argument of. */
  call?: { first: number; last: number; method: string | undefined };
  /** Its shape once Bun has optimised it. */
  shape?: string;
}

const { Bun } = globalThis as {
  Bun?: { Transpiler: new (options: object) => { transformSync(source: string): string } };
};

const TAG = /\$afar(\d+)(?:\s*,\s*|\s*;\s*)?/g;
const SUBMITTING = /^(?:run|get|submit|map|fn|actor|stream|mapStream|runOnAll|call|scopedFunction)$/;

/** What is left of a text without its layout, and without the suffixes that Bun gives to its helpers. */
function shapeOf(text: string): string {
  return text.replace(TAG, "").replace(/\b(__[A-Za-z]+)_\w+/g, "$1").replace(/[\s;]+/g, "");
}

/** Marks a function in a way that survives optimising and does not change it: a first parameter, or a field. */
function tag(edits: MagicString, { node }: Written, index: number): void {
  const { original } = edits;
  if (isClass(node)) return void edits.appendLeft(node.body.start + 1, `$afar${index};`);
  const [first, second] = node.params;
  if (first?.name === "this") {
    return void edits.appendLeft(second?.start ?? first.end, second ? `$afar${index},` : `,$afar${index}`);
  }
  if (!first) {
    return void edits.appendLeft(original.indexOf("(", node.typeParameters?.end ?? node.start) + 1, `$afar${index}`);
  }
  const isBare = node.type === "ArrowFunctionExpression" && !original.slice(node.start, first.start).includes("(");
  edits.appendLeft(first.start, `${isBare ? "(" : ""}$afar${index},`);
  if (isBare) edits.appendLeft(first.end, ")");
}

/** Has Bun optimise the file again, to learn what each function turns into. */
function predictShapes(source: string, file: string, functions: Written[], candidates: Candidate[]): void {
  const edits = new MagicString(source);
  functions.forEach((written, index) => {
    if (!/^[gs]et\s/.test(candidates[index].text)) tag(edits, written, index);
  });
  const loader = /tsx?$/.exec(file)?.[0] ?? "jsx";
  const options = { loader, target: "bun", inline: true, deadCodeElimination: true, minify: { syntax: true } };
  const output = new Bun!.Transpiler(options).transformSync(edits.toString());
  for (const { node, start, end } of functionsIn(parseFile(output, "output.js") as unknown as Syntax, output)) {
    const marker = isClass(node)
      ? node.body.body.find(({ key }: Syntax) => key?.name?.startsWith("$afar"))?.key
      : node.params[0];
    const candidate = candidates[Number(/^\$afar(\d+)$/.exec(marker?.name ?? "")?.[1])];
    if (candidate) candidate.shape = shapeOf(output.slice(start, end));
  }
}

function listCandidates(source: string, file: string): Candidate[] {
  const program = parseFile(source, file) as unknown as Syntax;
  const scopes = scopesOf(program);
  const lineOf = lineFinder(source);
  const calls = new Map<Syntax, Candidate["call"]>();
  walk(program, ({ type, callee, arguments: list, start, end }) => {
    if (type !== "CallExpression") return;
    const call = { first: lineOf(start), last: lineOf(list[0]?.start ?? end), method: callee.property?.name };
    for (const argument of list) calls.set(argument, call);
  });
  const functions = functionsIn(program, source);
  const candidates = functions.map(({ node, start, end }): Candidate => ({
    file,
    text: source.slice(start, end),
    line: lineOf(start),
    offset: start,
    declared: [...new Set(declaredOnly(outwardReferences(node, scopes)).map(({ identifier }) => identifier.name))],
    call: calls.get(node),
  }));
  if (Bun) predictShapes(source, file, functions, candidates);
  return candidates;
}

const files = new TextCache<{ source: string; candidates?: Candidate[] }>();

function candidatesIn(file: string, words: string[]): Candidate[] {
  let entry = files.get(file);
  if (!entry) {
    const source = readSource(file) ?? "";
    entry = files.set(file, { source }, source.length);
  }
  const { source } = entry;
  if (!source || !words.every((word) => source.includes(word))) return [];
  try {
    return entry.candidates ??= listCandidates(source, file);
  } catch {
    return entry.candidates = [];
  }
}

/** The names in an optimised text that its source must have too. */
function wordsOf(text: string): string[] {
  const words = new Set<string>();
  walk(parseFunction(text).node, ({ type, name }) => {
    if (type === "Identifier" && !/^(?:__|undefined$|NaN$|Infinity$|constructor$)/.test(name)) words.add(name);
  });
  return [...words];
}

/** The modules that Bun has loaded, other than afar. */
export function loadedFiles(): string[] {
  const paths = Object.keys(createRequire(import.meta.url).cache);
  return paths.filter((path) => /\.[cm]?[jt]sx?$/.test(path) && !isOwnFile(path));
}

/** The one function among several that a call was given, if the others differ from it. */
function choose(matches: Candidate[], place: Place | undefined): Candidate | undefined {
  // A tail call leaves no frame, so the call in the stack must be seen to be one of afar's.
  const atCall = matches.filter(({ file, call }) =>
    call && file === place?.file && call.first <= place.line && place.line <= call.last &&
    SUBMITTING.test(call.method ?? "")
  );
  const likely = atCall.length > 0 ? atCall : matches;
  const meaningOf = ({ text, declared }: Candidate) => `${declared} ${text}`;
  return likely.every((candidate) => meaningOf(candidate) === meaningOf(likely[0])) ? likely[0] : undefined;
}

/** For each optimised text, the functions in loaded files that Bun turns into it. */
const matchesByText = new TextCache<{ matches: Candidate[]; loaded: number }>();

/** The source of a function on Bun, if it is beyond doubt. `site` is the call that it was passed to, if it was. */
export function recoverOriginal(text: string, site: Error | undefined): Original | undefined {
  const loaded = loadedFiles();
  let known = matchesByText.get(text);
  if (known?.loaded !== loaded.length) {
    let words: string[];
    try {
      words = wordsOf(text);
    } catch {
      return undefined;
    }
    const shape = shapeOf(text);
    const search = (paths: string[]) =>
      paths.flatMap((path) => candidatesIn(path, words)).filter((candidate) => candidate.shape === shape);
    const isPackage = (path: string) => /[\\/]node_modules[\\/]/.test(path);
    const callers = callerPlaces(site).map(({ file }) => file);
    const matches = search([...new Set([...callers, ...loaded.filter((path) => !isPackage(path))])]);
    known = { matches: matches.length > 0 ? matches : search(loaded.filter(isPackage)), loaded: loaded.length };
    matchesByText.set(text, known);
  }
  return choose(known.matches, known.matches.length > 1 ? callerPlaces(site)[0] : undefined);
}
