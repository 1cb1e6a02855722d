/**
 * Lets afar read closures on Bun: `bun --preload @afar/core/register app.ts`, or `preload` in `bunfig.toml`. It does
 * nothing on Deno, which needs no help.
 *
 * @module
 */
import { readFileSync } from "node:fs";
import { PRELOAD_FLAG } from "../wire/probe.ts";
import { hooks } from "../wire/probe_hooks.ts";
import { isOwnFile } from "./frames.ts";
import { withProbes } from "./preloaded.ts";

interface PluginBuilder {
  onLoad(options: { filter: RegExp }, load: (module: { path: string }) => object | undefined): void;
}

const { Bun } = globalThis as { Bun?: { plugin(plugin: { name: string; setup(build: PluginBuilder): void }): void } };

function load({ path }: { path: string }): object | undefined {
  if (isOwnFile(path)) return undefined;
  try {
    const loader = /[jt]sx?$/.exec(path)![0];
    return { contents: withProbes(readFileSync(path, "utf8"), path), loader: loader === "js" ? "jsx" : loader };
  } catch {
    // Bun loads it untouched, and reports in its own words whatever is wrong with it.
    return undefined;
  }
}

if (Bun && !("$afar" in globalThis)) {
  Object.defineProperty(globalThis, "$afar", { value: hooks });
  Object.defineProperty(globalThis, PRELOAD_FLAG, { value: false, writable: true });
  Bun.plugin({
    name: "afar",
    setup: (build) => build.onLoad({ filter: /^(?!.*[\\/]node_modules[\\/]).*\.[cm]?[jt]sx?$/ }, load),
  });
}
