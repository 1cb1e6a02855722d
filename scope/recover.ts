/** Finds what was written for a function whose closure cannot be read, or whose text Bun has optimised. */
import { createRequire } from "node:module";
import MagicString from "magic-string";
import type { AnyFunction } from "../wire/code.ts";
import { TextCache } from "./cache.ts";
import { callerPlaces, isOwnFile, type Place, readSource } from "./frames.ts";
import { parseFunction } from "./function_text.ts";
import { declaredOnly, type Original } from "./preloaded.ts";
import { functionsIn, isClass, lineFinder, outwardReferences, scopesOf, walk, type Written } from "./syntax.ts";
import { parseFile } from "./typescript.ts";
import type { Syntax } from "./typescript_syntax.ts";

/** A function in a file. */
interface Candidate extends Original {
  /** The line and the columns of `method(` in the call of one of afar's methods that it is an argument of. */
  call?: { line: number; first: number; last: number };
  /** What Bun may turn it into. */
  shapes: string[];
}

const { Bun } = globalThis as {
  Bun?: { main: string; Transpiler: new (options: object) => { transformSync(source: string): string } };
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
  // An accessor can have no more parameters, so it may be any of those with its key.
  const accessorOf = (text: string) => /^[gs]et\s[^(]+/.exec(text)?.[0].replace(/\s/g, "");
  const accessors = Map.groupBy(candidates, ({ text }) => accessorOf(text));
  functions.forEach((written, index) => accessorOf(candidates[index].text) ?? tag(edits, written, index));
  const loader = /tsx?$/.exec(file)?.[0] ?? "jsx";
  const options = { loader, target: "bun", inline: true, deadCodeElimination: true, minify: { syntax: true } };
  const output = new Bun!.Transpiler(options).transformSync(edits.toString());
  for (const { node, start, end } of functionsIn(parseFile(output, "output.js") as unknown as Syntax, output)) {
    const marker = isClass(node)
      ? node.body.body.find(({ key }: Syntax) => key?.name?.startsWith("$afar"))?.key
      : node.params[0];
    const candidate = candidates[Number(/^\$afar(\d+)$/.exec(marker?.name ?? "")?.[1])];
    const text = output.slice(start, end);
    const sources = candidate ? [candidate] : accessors.get(accessorOf(text) ?? "") ?? [];
    for (const { shapes } of sources) shapes.push(shapeOf(text));
  }
}

function listCandidates(source: string, file: string): Candidate[] {
  const program = parseFile(source, file) as unknown as Syntax;
  const scopes = scopesOf(program);
  const lineOf = lineFinder(source);
  const calls = new Map<Syntax, Candidate["call"]>();
  walk(program, ({ type, callee, arguments: list }) => {
    if (type !== "CallExpression" || !SUBMITTING.test(callee.property?.name ?? "") || list.length === 0) return;
    const { start } = callee.property;
    const first = start - source.lastIndexOf("\n", start) - 1;
    const call = { line: lineOf(start), first, last: first + list[0].start - start + 1 };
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
    shapes: [],
  }));
  if (Bun) predictShapes(source, file, functions, candidates);
  return candidates;
}

const files = new TextCache<{ source: string; candidates?: Candidate[] }>();

function entryOf(file: string): { source: string; candidates?: Candidate[] } {
  const known = files.get(file);
  if (known) return known;
  const source = readSource(file) ?? "";
  return files.set(file, { source }, source.length);
}

function candidatesIn(file: string, words: string[]): Candidate[] {
  const entry = entryOf(file);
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

/** The main module, and those that Bun has finished running, other than afar's. */
export function loadedFiles(): string[] {
  const paths = [Bun!.main, ...Object.keys(createRequire(import.meta.url).cache)];
  return paths.filter((path) => /\.[cm]?[jt]sx?$/.test(path) && !isOwnFile(path));
}

const isPackage = (path: string) => /[\\/]node_modules[\\/]/.test(path);

/** The one function among several that a call was given, if the others differ from it. */
function choose(matches: Candidate[], place: Place | undefined): Candidate | undefined {
  // A tail call leaves no frame, so the call in the stack must be seen to be one of afar's.
  const onLine = matches.filter(({ file, call }) => call && file === place?.file && call.line === place.line);
  const atColumn = onLine.filter(({ call }) => call!.first <= place!.column && place!.column <= call!.last);
  const likely = [atColumn, onLine].find(({ length }) => length > 0) ?? matches;
  const meaningOf = ({ text, declared }: Candidate) => `${declared} ${text}`;
  return likely.every((candidate) => meaningOf(candidate) === meaningOf(likely[0])) ? likely[0] : undefined;
}

/** For each optimised text, the functions in loaded files that Bun turns into it. */
const matchesByText = new TextCache<{ matches: Candidate[]; loaded: number }>();

const recovered = new WeakMap<AnyFunction, Original>();

/** The source of a function on Bun, if it is beyond doubt. An entry is an argument of the call at `site`. */
export function recoverOriginal(
  fn: AnyFunction,
  text: string,
  site: Error | undefined,
  isEntry = true,
): Original | undefined {
  if (recovered.has(fn)) return recovered.get(fn);
  const loaded = loadedFiles();
  let known = matchesByText.get(text);
  if (known?.loaded !== loaded.length || known.matches.length === 0) {
    let words: string[];
    try {
      words = wordsOf(text);
    } catch {
      return undefined;
    }
    const shape = shapeOf(text);
    const search = (paths: string[]) =>
      paths.flatMap((path) => candidatesIn(path, words)).filter((candidate) => candidate.shapes.includes(shape));
    const callers = callerPlaces(site).map(({ file }) => file);
    const matches = search([...new Set([...callers, ...loaded.filter((path) => !isPackage(path))])]);
    known = { matches: matches.length > 0 ? matches : search(loaded.filter(isPackage)), loaded: loaded.length };
    matchesByText.set(text, known);
  }
  const original = choose(known.matches, isEntry && known.matches.length > 1 ? callerPlaces(site)[0] : undefined);
  if (original) recovered.set(fn, original);
  return original;
}

const verdicts = new TextCache<boolean>();

/**
 * Whether a name that passes for a global is a variable after all, going by the files of the call and, on Bun, all the
 * user's. Only a file that seems to declare the name is parsed. The function is one there that Bun turns into the text,
 * or else the shortest with all of its words.
 */
export function seemsDeclared(name: string, text: string, site: Error | undefined): boolean {
  const key = `${name} ${text}`;
  const known = verdicts.get(key);
  if (known !== undefined) return known;
  const word = name.replaceAll("$", "\\$");
  const declares = new RegExp(
    `\\b(?:const|let|var|function|class|enum|as|import)[\\s*]+${word}\\b|[{[(,:]\\s*${word}\\s*[\\]}),:=]|\\b${word}\\s*=>`,
  );
  const loaded = Bun ? loadedFiles().filter((path) => !isPackage(path)) : [];
  const suspects = [...new Set([...callerPlaces(site).map(({ file }) => file), ...loaded])]
    .filter((file) => declares.test(entryOf(file).source));
  const words = suspects.length > 0 ? wordsOf(text) : [];
  const candidates = suspects.flatMap((file) => candidatesIn(file, words))
    .filter((candidate) => words.every((word) => candidate.text.includes(word)))
    .sort((a, b) => a.text.length - b.text.length);
  const exact = candidates.filter(({ shapes }) => shapes.includes(shapeOf(text)));
  const shortest = candidates.filter((candidate) => candidate.text.length === candidates[0].text.length);
  const callers = callerPlaces(site).map(({ file }) => file);
  const likely = exact.length > 0 ? exact : shortest.filter(({ file }) => callers.includes(file));
  return verdicts.set(key, likely.some(({ declared }) => declared.includes(name)));
}
