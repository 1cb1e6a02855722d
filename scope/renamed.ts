/**
 * Deno's compiler turns a variable `rate` into `rate1` if its module also uses `rate` as a global, as it does when one
 * block declares a name and another takes it from `scope`. Users know only the name that they wrote.
 */
import type { CaptureContext } from "../wire/code.ts";
import { TextCache } from "./cache.ts";
import { readSource } from "./frames.ts";

/** A function's text, and the file that it is likely from. Finding the file is slow. */
export interface Suspect {
  text: string;
  file(): string | undefined;
}

const verdicts = new TextCache<boolean>();

function wasMadeUp(name: string, { text, file }: Suspect): boolean {
  const key = `${name} ${text}`;
  const known = verdicts.get(key);
  if (known !== undefined) return known;
  const path = file();
  const source = path && !/\.[cm]?js$/.test(path) ? readSource(path) : undefined;
  return verdicts.set(key, source !== undefined && !source.split(/[^\w$]+/).includes(name));
}

/** The name that a variable has in the text, given the one that was written. */
export function nameInText(written: string, suspect: Suspect): string {
  const isNumbered = (word: string) => word.startsWith(written) && /^\d+$/.test(word.slice(written.length));
  return suspect.text.split(/[^\w$]+/).find((word) => isNumbered(word) && wasMadeUp(word, suspect)) ?? written;
}

/** A context in which what was supplied also answers to the names that the text has for it. */
export function withRenamed(context: CaptureContext, free: string[], suspect: Suspect): CaptureContext {
  const { supplied } = context;
  let written: Map<string, string> | undefined;
  for (const name of free) {
    for (let end = name.length - 1; name[end] >= "0" && name[end] <= "9"; end--) {
      const stem = name.slice(0, end);
      if (supplied.has(stem) && wasMadeUp(name, suspect)) (written ??= new Map()).set(name, stem);
    }
  }
  if (!written) return context;
  const resolve = (name: string) => written.get(name) ?? name;
  return {
    ...context,
    supplied: { has: (name) => supplied.has(resolve(name)), get: (name) => supplied.get(resolve(name)) },
  };
}
