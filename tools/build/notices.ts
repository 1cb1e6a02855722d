/** Collects the licences of the packages whose code is in generated/. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./outputs.ts";

function noticeOf(folder: string): string {
  const read = (file: string) => readFileSync(join(folder, file), "utf8").replaceAll("\r", "").trim();
  const { name, version } = JSON.parse(read("package.json"));
  const licence = readdirSync(folder).sort().find((file) => /^licen[cs]e/i.test(file));
  if (!licence) throw new Error(`Cannot include ${name}, as it has no licence file.`);
  return `==== ${name} ${version}\n\n${read(licence)}\n`;
}

/** `folders` are relative to the repository. */
export function noticesFor(folders: string[]): string {
  const notices = new Set([...new Set(folders)].map((folder) => noticeOf(join(ROOT, folder))));
  return ["The files in this folder contain code from these packages.\n", ...[...notices].sort()].join("\n");
}
