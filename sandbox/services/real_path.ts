import { readlink } from "node:fs/promises";
import { dirname, isAbsolute, join, parse, sep } from "node:path";
import process from "node:process";
import { isDenial } from "./denials.ts";

/** As many links as Linux follows in one path. */
const maxLinks = 40;

const separator = sep === "/" ? "/" : /[\\/]/;
const stepsOf = (path: string) => path.slice(parse(path).root.length).split(separator).filter(Boolean);

/**
 * Where `path` leads with every link followed, whether or not anything is there. The system's `realpath` will not do: it
 * fails on a dangling link, which a write would follow.
 */
export async function realPath(path: string, { keepLastLink = false } = {}): Promise<string> {
  let here = isAbsolute(path) ? parse(path).root : process.cwd();
  let denial: unknown;
  const steps = stepsOf(path);
  for (let links = 0; steps.length > 0;) {
    const step = steps.shift()!;
    const next = step === ".." ? dirname(here) : join(here, step);
    denial = undefined;
    const target = await readlink(next).catch((error) => void (denial = isDenial(error) ? error : undefined));
    if (target === undefined || (keepLastLink && steps.length === 0)) {
      here = next;
      continue;
    }
    if (++links > maxLinks) throw Object.assign(new Error(`ELOOP: too many links in '${path}'`), { code: "ELOOP" });
    if (isAbsolute(target)) here = parse(target).root;
    steps.unshift(...stepsOf(target));
  }
  // Deno may hide the folders above one that it allows. If it hides the last step, that step may be a link.
  if (denial) throw denial;
  return here;
}

/** Whether `path` is `root` or lies under it. Both are real paths. */
export function isWithin(path: string, root: string): boolean {
  return path === root || path.startsWith(root.endsWith(sep) ? root : root + sep);
}
