/** Which names the user's own files mention. A function that uses one may be from such a file, and not from a cell. */
import { join } from "node:path";
import process from "node:process";
import { packageOf } from "../wire/library.ts";
import { isOwnFile, pathOf, readSource } from "./frames.ts";
import { canSnapshot, fileUrlsInHeap } from "./heap.ts";

const files = new Set<string>();
const words = new Set<string>();
let isComplete = true;

/** The file that a cell counts as, to resolve what it imports. */
export const cellFile = (): string => join(process.cwd(), "notebook.ts");

export const wordsOf = (text: string): string[] => text.split(/[^\p{ID_Continue}$]+/u);

export function noteLoadedFile(url: string): void {
  if (files.has(url) || !/^file:\/\/\/.*\.[cm]?[jt]sx?$/.test(url)) return;
  files.add(url);
  const file = pathOf(url);
  if (!packageOf(file) && !isOwnFile(file)) wordsOf(readSource(file) ?? "").forEach((word) => words.add(word));
}

/** Only the heap tells what was loaded before afar. Call it at once, while that is still small. */
export function noteEarlierFiles(): void {
  isComplete = canSnapshot();
  if (isComplete) fileUrlsInHeap().forEach(noteLoadedFile);
}

export const mayBeInFile = (name: string): boolean => !isComplete || words.has(name);
