/** Patches QuickJS's WebAssembly. */
import { Buffer } from "node:buffer";
import { readFile } from "node:fs/promises";
import { BUILD } from "../../sandbox/abi.ts";
import type { PatchedQuickJs } from "../../sandbox/engine.ts";
import { patch } from "../../sandbox/patch.ts";

export const QUICKJS_PACKAGE = "@jitl/quickjs-wasmfile-release-sync";

/** FNV-1a by words. It guards against mistakes, not attacks. */
function checksumOf(bytes: Uint8Array): number {
  const words = new Int32Array(new Uint8Array(bytes).buffer, 0, bytes.length >> 2);
  let sum = 0x811c9dc5 | 0;
  for (let i = 0; i < words.length; i++) sum = Math.imul(sum ^ words[i], 0x01000193);
  return sum >>> 0;
}

export function patchKnownBuild(wasm: Uint8Array): Uint8Array {
  if (wasm.length === BUILD.byteLength && checksumOf(wasm) === BUILD.checksum) return patch(wasm);
  throw new Error(
    `Cannot patch QuickJS, as it is not the build that afar knows. Install exactly ${QUICKJS_PACKAGE}@${BUILD.version}.`,
  );
}

export async function buildQuickJs(): Promise<PatchedQuickJs> {
  const wasm = await readFile(new URL(import.meta.resolve(`${QUICKJS_PACKAGE}/wasm`)));
  return {
    notice: `Made from ${QUICKJS_PACKAGE} ${BUILD.version}, under the MIT licence: see NOTICES.txt beside this file.`,
    wasm: Buffer.from(patchKnownBuild(wasm)).toString("base64"),
  };
}
