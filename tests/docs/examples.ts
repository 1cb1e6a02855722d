/** Finds the examples in the manual and in JSDoc, and what each says that it prints. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../harness.ts";

const SOURCE_FOLDERS = ["client", "cluster", "sandbox", "scheduler", "scope", "wire", "worker"];

export interface Example {
  /** The file and line of its fence. */
  place: string;
  code: string;
  /** One whose fence has a mark, such as `no-run` or `ignore`, is only type-checked. */
  isRun: boolean;
}

export const read = (path: string): string => readFileSync(join(root, path), "utf8");

const filesIn = (folder: string, extension: string, recursive = false) =>
  readdirSync(join(root, folder), { recursive, encoding: "utf8" })
    .filter((name) => name.endsWith(extension)).sort().map((name) => join(folder, name));

export const pages: string[] = [".", "docs", "examples"].flatMap((folder) => filesIn(folder, ".md"));
const sources = [...filesIn(".", ".ts"), ...SOURCE_FOLDERS.flatMap((folder) => filesIn(folder, ".ts", true))];

function examplesIn(path: string): Example[] {
  const text = path.endsWith(".md") ? read(path) : read(path).replace(/^ *\*(?: |$)/gm, "");
  return Array.from(
    text.matchAll(/^ *```(?:ts|typescript)\b(.*)\n([^]*?)^ *```$/gm),
    ({ 1: marks, 2: code, index }) => ({
      place: `${path}:${text.slice(0, index).split("\n").length}`,
      code,
      isRun: marks.trim() === "",
    }),
  );
}

export const examples: Example[] = [...pages, ...sources].flatMap(examplesIn);

/** The example as a module that imports this checkout. One that imports nothing of afar's may still use these two. */
export function moduleOf({ code, isRun }: Example): string {
  const implied = code.includes('"@afar/core"')
    ? []
    : ["afar", "innerscope"].filter((name) => code.includes(`${name}.`) && !code.includes(` ${name} =`));
  const { exports } = JSON.parse(read("deno.json"));
  // Deno, which checks the types, has none for Bun.
  const ambient = !isRun && code.includes("Bun.") ? "declare const Bun: any;" : "";
  return `import { ${implied} } from "@afar/core"; ${code}${ambient}`.replace(
    /"(?:jsr:|npm:)?@afar\/core(\/\w+)?"/g,
    (_, entry = "") => JSON.stringify(join(root, exports[`.${entry}`])),
  );
}

/** The runtimes space, wrap and quote what they print each in its own way. */
function patternOf(printed: string): RegExp {
  const parts = Array.from(printed.replace(/\s/g, ""), (character) => {
    if (character === "…") return ".*";
    if (`"'`.includes(character)) return `["']`;
    return ("]}".includes(character) ? ",?\\s*" : "") + character.replace(/[^\w\P{ASCII}]/u, "\\$&");
  });
  return new RegExp(`^${parts.join("\\s*")}$`, "m");
}

/** Each comment after a `console.log` that is not a line of the output. */
export function unprinted({ code }: Example, output: string): string[] {
  return Array.from(code.matchAll(/console\.log\(.*\); \/\/ (.*)/g), ([, printed]) => printed).filter((printed) => {
    const before = output;
    output = output.replace(patternOf(printed), "");
    return output === before;
  });
}
