import { readlink } from "node:fs/promises";
import { dirname, isAbsolute, join, parse, sep } from "node:path";
import process from "node:process";

/** As many links as Linux follows in one path. */
const maxLinks = 40;

const stepsOf = (path: string) => path.slice(parse(path).root.length).split(sep === "/" ? "/" : /[\\/]/);

/** Where `path` leads with every link followed, whether or not anything is there. */
export async function realPath(path: string): Promise<string> {
  let here = isAbsolute(path) ? parse(path).root : process.cwd();
  const steps = stepsOf(path);
  for (let links = 0; steps.length > 0;) {
    const step = steps.shift()!;
    const next = step === ".." ? dirname(here) : join(here, step);
    const target = await readlink(next).catch(() => undefined);
    if (target === undefined) {
      here = next;
      continue;
    }
    if (++links > maxLinks) throw Object.assign(new Error(`ELOOP: too many links in '${path}'`), { code: "ELOOP" });
    if (isAbsolute(target)) here = parse(target).root;
    steps.unshift(...stepsOf(target));
  }
  return here;
}

/** Whether `path` is `root` or lies under it. Both are real paths. */
export function isWithin(path: string, root: string): boolean {
  return path === root || path.startsWith(root.endsWith(sep) ? root : root + sep);
}
