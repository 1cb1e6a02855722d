import { load } from "./host.ts";

const files: Record<string, string> = {
  "buffer": "buffer",
  "fs": "fs",
  "fs/promises": "fs_promises",
  "path": "path",
  "process": "process",
  "timers/promises": "timers_promises",
  "url": "url",
};

/** The guest's version of a `node:` module, named with or without the prefix, or `undefined` if it has none. */
export function builtin(name: string): unknown {
  const bare = name.replace(/^node:/, "");
  if (!Object.hasOwn(files, bare)) return undefined;
  return (load(`sandbox/guest/node/${files[bare]}.ts`) as { default: object }).default;
}
