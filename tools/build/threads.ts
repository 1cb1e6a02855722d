/** Bundles what threads run, in the form that cluster/spawn.ts starts. */
import { build } from "esbuild";
import { ROOT } from "./outputs.ts";

export interface ThreadBundle {
  /** A script for each part. */
  parts: Record<string, string>;
  /** The folders of the packages that have code in it. */
  packages: string[];
}

/** `entries` gives the module of each part. */
export async function bundleThread(entries: Record<string, string>): Promise<ThreadBundle> {
  const { outputFiles, metafile } = await build({
    entryPoints: entries,
    absWorkingDir: ROOT,
    outdir: "parts",
    bundle: true,
    format: "cjs",
    platform: "node",
    define: { "import.meta": "importMeta" },
    banner: { js: '"use strict";' },
    // Names stay, for stacks and profiles.
    minifyWhitespace: true,
    legalComments: "none",
    logOverride: { "unsupported-dynamic-import": "silent" },
    metafile: true,
    write: false,
  });
  const scriptOf = (name: string) => outputFiles.find(({ path }) => path.endsWith(`${name}.js`))!.text;
  return {
    parts: Object.fromEntries(Object.keys(entries).map((name) => [name, scriptOf(name)])),
    packages: Object.keys(metafile.inputs).flatMap((file) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []),
  };
}
