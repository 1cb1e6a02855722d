/**
 * Counts the words of text files in parallel blocks, merges the counts on the workers, and prints the commonest.
 *
 *     deno task demo [files or folders]
 *     bun --preload ./scope/register.ts examples/word_count.ts [files or folders]
 */
import { fileURLToPath } from "node:url";
import { afar, type Future, progress } from "../mod.ts";
import { runCommand } from "./command.ts";
import { findFiles, readText } from "./text_files.ts";

const SHOWN = 15;
const CHUNK_LENGTH = 100_000;
const MERGED_AT_ONCE = 8;

type Counts = Map<string, number>;

function countWords(text: string): Counts {
  const counts: Counts = new Map();
  const plain = text.normalize().toLowerCase().replaceAll("’", "'");
  for (const word of plain.match(/\p{L}[\p{L}\p{M}]*(?:'\p{L}[\p{L}\p{M}]*)*/gu) ?? []) {
    counts.set(word, (counts.get(word) ?? 0) + 1);
  }
  return counts;
}

function merge([total, ...others]: Counts[]): Counts {
  for (const counts of others) {
    for (const [word, count] of counts) total.set(word, (total.get(word) ?? 0) + count);
  }
  return total;
}

/** Cuts a text at white space, so that a large file is shared between threads. */
function* chunksOf(text: string): Generator<string> {
  const space = /\s/g;
  for (let start = 0; start < text.length;) {
    space.lastIndex = start + CHUNK_LENGTH;
    const end = space.exec(text)?.index ?? text.length;
    yield text.slice(start, end);
    start = end;
  }
}

async function main(paths: string[]): Promise<void> {
  const files = paths.length > 0
    ? findFiles(paths)
    : findFiles([fileURLToPath(new URL("..", import.meta.url))]).filter((file) => /\.(ts|md)$/.test(file));
  const texts = files.map(readText).filter((text) => text !== undefined);

  // Each block captures `chunk` and `countWords`, and its counts stay on the worker.
  const counting = afar.with({ name: "count" });
  let parts = texts.flatMap((text) => [...chunksOf(text)]).map((chunk) => counting.run(() => countWords(chunk)));
  if (parts.length === 0) return console.log("There is no text to count.");

  // A future that is passed arrives as its value, so the merging happens on the workers too.
  while (parts.length > 1) {
    const merged: Future<Counts>[] = [];
    for (let start = 0; start < parts.length; start += MERGED_AT_ONCE) {
      merged.push(afar.submit(merge, parts.slice(start, start + MERGED_AT_ONCE)));
    }
    parts = merged;
  }

  const [total] = parts;
  await progress(total);

  // Only this summary comes back.
  const { words, distinct, commonest } = await afar.get(async () => {
    const counts = [...await total].sort(([a, m], [b, n]) => n - m || (a < b ? -1 : 1));
    const words = counts.reduce((sum, [, count]) => sum + count, 0);
    return { words, distinct: counts.length, commonest: counts.slice(0, SHOWN) };
  });

  console.log(`${words} words, ${distinct} distinct, in ${texts.length} ${texts.length === 1 ? "file" : "files"}`);
  for (const [word, count] of commonest) console.log(`${String(count).padStart(8)}  ${word}`);
}

await runCommand(main);
