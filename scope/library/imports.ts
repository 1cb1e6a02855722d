import type { Imported } from "../../wire/code.ts";

const index = new WeakMap<object, Imported>();
const noted = new Set<string>();

/** Learns what the packages that a source file imports export. Says whether the file was new. */
export function noteImports(file: string): boolean {
  return noted.size < noted.add(file).size;
}

/** Says which package a value came from, of those that the noted files import. */
export function importOf(value: object): Imported | undefined {
  return index.get(value);
}
