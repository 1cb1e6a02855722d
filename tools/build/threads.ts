/** Bundles what threads run, in the form that cluster/spawn.ts starts. */
import { build, type Plugin } from "esbuild";
import { ROOT } from "./outputs.ts";

export interface ThreadBundle {
  /** A script for each part. */
  parts: Record<string, string>;
  /** The folders of the packages that have code in it. */
  packages: string[];
}

/** esbuild copies each property of a built-in that is imported by default, and Bun then opens all the standard streams. */
const processAsItIs: Plugin = {
  name: "process",
  setup(build) {
    build.onResolve({ filter: /^node:process$/ }, () => ({ path: "process", namespace: "global" }));
    build.onLoad({ filter: /^process$/, namespace: "global" }, () => ({ contents: "export default process;" }));
  },
};

async function bundlePart(name: string, entry: string) {
  const { outputFiles, metafile } = await build({
    entryPoints: [entry],
    absWorkingDir: ROOT,
    bundle: true,
    format: "cjs",
    platform: "node",
    // cluster/spawn.ts sends it as data.
    external: ["*/guest.json"],
    plugins: [processAsItIs],
    define: { "import.meta": "importMeta" },
    banner: { js: '"use strict";' },
    // The main part keeps its names, for stacks and profiles. The others mostly wait unused, and so should be small.
    ...name === "main" ? { minifyWhitespace: true } : { minify: true },
    legalComments: "none",
    logOverride: { "unsupported-dynamic-import": "silent" },
    metafile: true,
    write: false,
  });
  return { name, script: outputFiles[0].text, files: Object.keys(metafile.inputs) };
}

/** `entries` gives the module of each part. */
export async function bundleThread(entries: Record<string, string>): Promise<ThreadBundle> {
  const parts = await Promise.all(Object.entries(entries).map(([name, entry]) => bundlePart(name, entry)));
  const packageOf = (file: string) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? [];
  return {
    parts: Object.fromEntries(parts.map(({ name, script }) => [name, script])),
    packages: parts.flatMap(({ files }) => files.flatMap(packageOf)),
  };
}
