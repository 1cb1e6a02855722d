/** Gives Bun's modules probes as they load, and keeps their source, which Bun's `toString` does not. */
import type { Reference } from "eslint-scope";
import MagicString from "magic-string";
import { PRELOAD_FLAG } from "../wire/probe.ts";
import { accessorsFor, canProbe, insertProbe } from "./probes.ts";
import { functionsIn, lineFinder, outwardReferences, scopesOf } from "./syntax.ts";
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

/** By the number in each probe. Within a file, an outer function has a lower number than those inside it. */
const preloaded: (Original & { probed: boolean })[] = [];

/** The references that lead to a variable of the file. */
export function declaredOnly(references: Reference[]): Reference[] {
  return references.filter(({ resolved }) => resolved?.defs.length);
}

/** The source of a module with a probe in each function. No line moves. */
export function withProbes(source: string, file: string): string {
  const program = parseFile(source, file) as unknown as Syntax;
  const scopes = scopesOf(program);
  const edits = new MagicString(source);
  const lineOf = lineFinder(source);
  for (const { node, start, end } of functionsIn(program, source)) {
    const references = declaredOnly(outwardReferences(node, scopes));
    const declared = [...new Set(references.map(({ identifier }) => identifier.name))];
    const probed = canProbe(node, references, scopes);
    const view = `()=>[${accessorsFor(probed ? references : [])}],"$afar#${preloaded.length}"`;
    // Through `globalThis`, so that the text still runs where someone else sends it.
    insertProbe(edits, node, { hooks: "globalThis.$afar?.", flag: `globalThis.${PRELOAD_FLAG}`, view });
    preloaded.push({ file, text: source.slice(start, end), line: lineOf(start), offset: start, declared, probed });
  }
  return edits.toString();
}

/** What was written for the function that `toString` gives this text for, if the preload saw it. */
export function preloadedAs(text: string): (Original & { probed: boolean }) | undefined {
  if (preloaded.length === 0) return undefined;
  let outermost = Infinity;
  for (const [, index] of text.matchAll(/"\$afar#(\d+)"/g)) outermost = Math.min(outermost, Number(index));
  return preloaded[outermost];
}

/** Whether the preload has seen any module. */
export function isPreloading(): boolean {
  return preloaded.length > 0;
}
