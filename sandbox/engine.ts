import { Buffer } from "node:buffer";
import { BUILD } from "./abi.ts";

/** QuickJS, patched and compiled. Make it once and post it to each thread. */
export interface Engine {
  module: WebAssembly.Module;
  /** Differs between engines whose images do not mix. */
  id: string;
}

/** QuickJS as `deno task build` has patched it. It is JSON, so that it goes wherever afar does. */
export interface PatchedQuickJs {
  notice: string;
  /** In base64. */
  wasm: string;
}

/** Compiles QuickJS. That blocks for some milliseconds, but in the background it takes Bun twice as long. */
export function compileEngine({ wasm }: PatchedQuickJs): Engine {
  return { module: new WebAssembly.Module(Buffer.from(wasm, "base64")), id: BUILD.checksum.toString(16) };
}
