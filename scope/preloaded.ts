/** Gives Bun's modules probes as they load, and keeps their source, which Bun's `toString` does not. */
import type { Reference } from "eslint-scope";
import MagicString from "magic-string";
import { PRELOAD_FLAG } from "../wire/probe.ts";
import { accessorsFor, canProbe, insertProbe } from "./probes.ts";
import { functionsIn, lineFinder, outwardReferences, scopesOf, walk, type Written } from "./syntax.ts";
import { parseFile } from "./typescript.ts";
import type { Syntax } from "./typescript_syntax.ts";

/** A function as its author wrote it. */
export interface Original {
  file: string;
  /** TypeScript, if the file is. */
  text: string;
  line: number;
  /** Where it starts in the file. */
  offset: number;
  /** The free names that are variables, and not globals. */
  declared: string[];
}

export type Probed = Original & { probed: boolean };

/** By the number in each probe. Within a file, an outer function has a lower number than those inside it. */
const preloaded = new Map<number, Probed>();

/** Whether a reference is to the `exports` or `module` that a CommonJS module is given. */
function isCommonJs({ identifier, from }: Reference): boolean {
  if (identifier.name !== "exports" && identifier.name !== "module") return false;
  while (from.upper) from = from.upper;
  return !(from.block as unknown as Syntax).body.some(({ type }: Syntax) => /^(?:Import|Export)/.test(type));
}

/** The references that lead to a variable of the file. */
export function declaredOnly(references: Reference[]): Reference[] {
  return references.filter((reference) => reference.resolved?.defs.length || isCommonJs(reference));
}

/** The namespace whose property a reference stands for, if it is to an `export let` in a TypeScript namespace. */
function namespaceOf({ resolved }: Reference): string | undefined {
  const block = resolved?.scope.block as unknown as Syntax | undefined;
  if (block?.type !== "TSModuleDeclaration") return undefined;
  const { parent } = resolved!.defs[0] as unknown as Syntax;
  const isExported = block.body.body?.some(({ declaration }: Syntax) => declaration && declaration === parent);
  return isExported && parent.kind !== "const" ? block.id.name : undefined;
}

/** A function's text, with such references spelled as the properties that they are. */
function qualified(source: string, { node, start, end }: Written, members: Reference[]): string {
  if (members.length === 0) return source.slice(start, end);
  const shorthands = new Set<number>();
  walk(node, (part) => part.shorthand && shorthands.add(part.start));
  const edits = new MagicString(source);
  for (const [at, reference] of new Map(members.map((use) => [(use.identifier as unknown as Syntax).start, use]))) {
    edits.prependRight(at, `${shorthands.has(at) ? `${reference.identifier.name}:` : ""}${namespaceOf(reference)}.`);
  }
  return edits.slice(start, end);
}

/** The source of a module with a probe in each function, numbered from `first`. No line moves. */
export function addProbes(source: string, file: string, first: number): { text: string; originals: Probed[] } {
  const originals: Probed[] = [];
  const program = parseFile(source, file) as unknown as Syntax;
  const scopes = scopesOf(program);
  const edits = new MagicString(source);
  const lineOf = lineFinder(source);
  for (const written of functionsIn(program, source)) {
    const { node, start } = written;
    const references = declaredOnly(outwardReferences(node, scopes));
    const members = references.filter(namespaceOf);
    const namespaces = members.map((member) => namespaceOf(member)!);
    const declared = [...new Set([...references.map(({ identifier }) => identifier.name), ...namespaces])];
    const probed = canProbe(node, references, scopes);
    const view = `()=>[${probed ? accessorsFor(references, namespaces) : "{}"}],"$afar#${first + originals.length}"`;
    // Through `globalThis`, so that the text still runs where someone else sends it.
    insertProbe(edits, node, { hooks: "globalThis.$afar?.", flag: `globalThis.${PRELOAD_FLAG}`, view });
    originals.push({
      file,
      text: qualified(source, written, members),
      line: lineOf(start),
      offset: start,
      declared,
      probed,
    });
  }
  return { text: edits.toString(), originals };
}

export function noteOriginals(first: number, originals: Probed[]): void {
  originals.forEach((original, index) => preloaded.set(first + index, original));
}

/** The same for a module that this process is about to run. */
export function withProbes(source: string, file: string): string {
  const first = preloaded.size;
  const { text, originals } = addProbes(source, file, first);
  noteOriginals(first, originals);
  return text;
}

/** What was written for the function that `toString` gives this text for, if the preload saw it. */
export function preloadedAs(text: string): Probed | undefined {
  if (preloaded.size === 0) return undefined;
  let outermost = Infinity;
  for (const [, index] of text.matchAll(/"\$afar#(\d+)"/g)) outermost = Math.min(outermost, Number(index));
  return preloaded.get(outermost);
}

/** Whether the preload has seen any module. */
export function isPreloading(): boolean {
  return preloaded.size > 0;
}
