import { Buffer } from "node:buffer";
import { BUILD } from "./abi.ts";

/** QuickJS, patched and compiled. Make it once and post it to each thread. */
export interface Engine {
  module: WebAssembly.Module;
  /** Differs between engines whose images do not mix. */
  id: string;
}

/** Compiles QuickJS, which `deno task build` has patched and made a module of, so that it goes wherever afar does. */
export async function loadEngine(): Promise<Engine> {
  const { default: { wasm } } = await import("../generated/quickjs.json", { with: { type: "json" } });
  return { module: await WebAssembly.compile(Buffer.from(wasm, "base64")), id: BUILD.checksum.toString(16) };
}
