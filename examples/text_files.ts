/** Finds text files and reads them, in the encodings that editors commonly save. */
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";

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

/** These files and those in these folders, each once. Hidden entries and `node_modules` are left out of folders. */
export function findFiles(paths: string[]): string[] {
  const files = paths.flatMap((given) => {
    // `deno task` runs at the project's root, and says where it was called from.
    const path = resolve(process.env.INIT_CWD ?? "", given);
    if (!existsSync(path)) throw new Error(`Cannot read ${given}, as there is no such file or folder.`);
    return statSync(path).isDirectory() ? filesUnder(path) : [path];
  });
  return [...new Set(files.map((file) => realpathSync(file)))].sort();
}

function unicodeEncodingOf(bytes: Uint8Array): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  // Without a byte-order mark, UTF-16 shows by the zero bytes of its spaces and Latin letters, all on one side.
  const zeros = [0, 0];
  bytes.subarray(0, SAMPLE_BYTES).forEach((byte, index) => zeros[index % 2] += Number(byte === 0));
  return zeros[1] > 8 * zeros[0] ? "utf-16le" : zeros[0] > 8 * zeros[1] ? "utf-16be" : "utf-8";
}

/** A file's text, or undefined if it is not text. Whatever has to be guessed or left out is said on stderr. */
export function readText(path: string): string | undefined {
  const bytes = readFileSync(path);
  let text: string;
  let isUnicode = true;
  try {
    text = new TextDecoder(unicodeEncodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    text = new TextDecoder("windows-1252").decode(bytes);
    isUnicode = false;
  }
  if (text.includes("\0")) return void console.error(`Leaving out ${path}, which is not text in UTF-8 or UTF-16.`);
  if (!isUnicode) console.error(`Reading ${path} as Windows-1252, as it is not UTF-8. If that is wrong, convert it.`);
  return text;
}
