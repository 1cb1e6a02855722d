/**
 * Lets afar read closures on Bun: `bun --preload @afar/core/register app.ts`, or `preload` in `bunfig.toml`. It does
 * nothing on Deno, which needs no help.
 *
 * @module
 */
import { readFileSync } from "node:fs";
import { PRELOAD_FLAG } from "../wire/probe.ts";
import { hooks } from "../wire/probe_hooks.ts";
import { forBundle, NOTE_ORIGINALS } from "./bundled.ts";
import { isOwnFile } from "./frames.ts";
import { noteOriginals, withProbes } from "./preloaded.ts";

/** What `Bun.build` and `Bun.plugin` take. */
interface BunPlugin {
  name: string;
  // deno-lint-ignore no-explicit-any -- Bun's types are not a dependency, and its own must fit here
  setup(build: { onLoad(options: { filter: RegExp }, load: (module: { path: string }) => any): unknown }): void;
}

function pluginThat(rewrite: (source: string, file: string) => string): BunPlugin {
  function load({ path }: { path: string }): object | undefined {
    if (isOwnFile(path)) return undefined;
    try {
      const loader = /[jt]sx?$/.exec(path)![0];
      return { contents: rewrite(readFileSync(path, "utf8"), path), loader: loader === "js" ? "jsx" : loader };
    } catch {
      // Bun loads it untouched, and reports in its own words whatever is wrong with it.
      return undefined;
    }
  }
  return {
    name: "afar",
    setup: (build) => void build.onLoad({ filter: /^(?!.*[\\/]node_modules[\\/]).*\.[cm]?[jt]sx?$/ }, load),
  };
}

/**
 * Does for a bundle what the preload does for a program that Bun runs from its files.
 *
 * ```ts ignore
 * import { bundlerPlugin } from "@afar/core/register";
 *
 * await Bun.build({ entrypoints: ["app.ts"], compile: { outfile: "app" }, plugins: [bundlerPlugin] });
 * ```
 */
export const bundlerPlugin: BunPlugin = pluginThat((source, file) => forBundle(source, file, import.meta.url));

const { Bun } = globalThis as { Bun?: { plugin(plugin: BunPlugin): void } };

if (Bun && !("$afar" in globalThis)) {
  Object.defineProperty(globalThis, "$afar", { value: hooks });
  Object.defineProperty(globalThis, PRELOAD_FLAG, { value: false, writable: true });
  Object.defineProperty(globalThis, NOTE_ORIGINALS, { value: noteOriginals });
  Bun.plugin(pluginThat(withProbes));
}
