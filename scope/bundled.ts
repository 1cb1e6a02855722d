/** Gives a module probes before Bun's bundler takes it in. The bundle has no source files, so it carries what was written. */
import { hashOf } from "./cache.ts";
import { pathOf } from "./frames.ts";
import { addProbes } from "./preloaded.ts";

/** The global through which a bundled module hands over its originals. */
export const NOTE_ORIGINALS = "$afarOriginals";

/** Each file numbers its probes in a range of its own, far above those of files that the same process may preload. */
function firstNumberOf(source: string, file: string): number {
  return (parseInt(hashOf(`${file} ${source}`).slice(0, 7), 36) + 16) * 2 ** 20;
}

/** `register` is the URL of the module that must run first. No line moves. */
export function forBundle(source: string, file: string, register: string): string {
  const first = firstNumberOf(source, file);
  const { text, originals } = addProbes(source, file, first);
  if (originals.length === 0) return text;
  const path = JSON.stringify(pathOf(register));
  // An `import` would turn CommonJS into an ES module.
  const load = /\.c[jt]s$/.test(file) || !/^\s*(?:import|export)\b/m.test(source)
    ? `require(${path})`
    : `import ${path}`;
  const prologue = `${load};globalThis.${NOTE_ORIGINALS}(${first},${JSON.stringify(originals)});`;
  return text.replace(/^(?:#!.*\n)?/, (hashbang) => hashbang + prologue);
}
