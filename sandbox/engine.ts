import { readFile } from "node:fs/promises";
import { AfarError } from "../wire/errors.ts";
import { BUILD } from "./abi.ts";
import { patch } from "./patch.ts";

/** QuickJS, patched and compiled. Make it once and post it to each thread. */
export interface Engine {
  module: WebAssembly.Module;
  /** Differs between engines whose images do not mix. */
  id: string;
}

async function readWasm(): Promise<Uint8Array> {
  const url = new URL(import.meta.resolve("@jitl/quickjs-wasmfile-release-sync/wasm"));
  if (url.protocol === "file:") return readFile(url);
  const response = await fetch(url);
  if (!response.ok) throw new AfarError(`Cannot load QuickJS from ${url}, which answered ${response.status}.`);
  return new Uint8Array(await response.arrayBuffer());
}

/** FNV-1a by words. It guards against mistakes, not attacks, and spares loading `node:crypto`. */
function checksumOf(bytes: Uint8Array): number {
  const words = new Int32Array(new Uint8Array(bytes).buffer, 0, bytes.length >> 2);
  let sum = 0x811c9dc5 | 0;
  for (let i = 0; i < words.length; i++) sum = Math.imul(sum ^ words[i], 0x01000193);
  return sum >>> 0;
}

/** Makes an engine from the bytes of QuickJS's WebAssembly. */
export async function compileEngine(wasm: Uint8Array): Promise<Engine> {
  if (wasm.length !== BUILD.byteLength || checksumOf(wasm) !== BUILD.checksum) {
    throw new AfarError(
      "Cannot start a sandbox as the installed QuickJS is not the build that afar knows. " +
        `Install exactly @jitl/quickjs-wasmfile-release-sync@${BUILD.version}.`,
    );
  }
  return { module: await WebAssembly.compile(patch(wasm)), id: BUILD.checksum.toString(16) };
}

/** Reads, patches and compiles QuickJS. */
export async function loadEngine(): Promise<Engine> {
  return compileEngine(await readWasm());
}
