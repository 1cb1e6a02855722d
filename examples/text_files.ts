/** Finds text files and reads them, in the encodings that editors commonly save. */
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";
import { stripVTControlCharacters } from "node:util";

/** How much of a file is looked at to tell UTF-16 from other text. */
const SAMPLE_BYTES = 4096;

function filesUnder(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => !name.startsWith(".") && name !== "node_modules")
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      // A link to a folder is not followed, as it may lead in a circle.
      return entry.isDirectory() ? filesUnder(path) : existsSync(path) && statSync(path).isFile() ? [path] : [];
    });
}

function locate(given: string): { path: string; isFolder: boolean } {
  // `deno task` runs at the project's root, and says where it was called from.
  const path = resolve(process.env.INIT_CWD ?? "", given);
  if (!existsSync(path)) throw new Error(`Cannot read ${given}, as there is no such file or folder.`);
  return { path, isFolder: statSync(path).isDirectory() };
}

/** The path of one file. */
export function findFile(given: string): string {
  const { path, isFolder } = locate(given);
  if (isFolder) throw new Error(`Cannot read ${given}, as it is a folder. Name one file.`);
  return path;
}

/**
 * These files and those in these folders, each once. Of a folder's files only those that match `pattern` are taken,
 * and hidden entries and `node_modules` are left out.
 */
export function findFiles(paths: string[], pattern = /./): string[] {
  const files = paths.map(locate).flatMap(({ path, isFolder }) =>
    isFolder ? filesUnder(path).filter((file) => pattern.test(file)) : [path]
  );
  return [...new Set(files.map((file) => realpathSync(file)))].sort();
}

function unicodeEncodingOf(bytes: Uint8Array): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  // Without a byte-order mark, UTF-16 shows by the many zero bytes of its spaces and Latin letters, all on one side.
  const sample = bytes.subarray(0, SAMPLE_BYTES);
  const zeros = [0, 0];
  sample.forEach((byte, index) => zeros[index % 2] += Number(byte === 0));
  const [even, odd] = zeros;
  if (even + odd < 2 || even + odd < sample.length / 25) return "utf-8";
  return odd > 8 * even ? "utf-16le" : even > 8 * odd ? "utf-16be" : "utf-8";
}

const countOf = (pattern: RegExp, text: string) => text.match(pattern)?.length ?? 0;

function isUtf8(bytes: Uint8Array): boolean {
  try {
    new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}

/**
 * The text in a file's bytes, or undefined if it is not text. Whatever has to be guessed or left out is said on stderr.
 * It needs nothing that a sandbox lacks.
 */
export function decodeText(bytes: Uint8Array, path: string): string | undefined {
  const encoding = unicodeEncodingOf(bytes);
  let text = new TextDecoder(encoding).decode(bytes);
  if (countOf(/\0/g, text) > Math.max(1, text.length / 1000)) {
    return void console.error(`Leaving out ${path}, which is not text in UTF-8, UTF-16 or Windows-1252.`);
  }
  if (encoding === "utf-8" && !isUtf8(bytes)) {
    // Another encoding seldom makes a valid UTF-8 character by chance, so those that are valid outvote a stray byte.
    if (countOf(/[\x80-\ufffc]/g, text) > countOf(/\ufffd/g, text)) {
      console.error(`Reading ${path} as UTF-8, without the bytes in it that are not.`);
    } else {
      console.error(`Reading ${path} as Windows-1252, as it is not UTF-8. If that is wrong, convert it.`);
      text = new TextDecoder("windows-1252").decode(bytes);
    }
  }
  return text;
}

/** A file's text without terminal colours, or undefined if it is not text. */
export function readText(path: string): string | undefined {
  const text = decodeText(readFileSync(path), path);
  return text && stripVTControlCharacters(text);
}
