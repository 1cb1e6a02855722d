import { askHost, callHost } from "../host.ts";
import { bytesOf, bytesToSend, joinBytes } from "./bytes.ts";
import { DOMException } from "./dom_exception.ts";
import { lacks } from "./lacks.ts";

const withKeys = "decrypt deriveBits deriveKey encrypt exportKey generateKey importKey sign unwrapKey verify wrapKey";

export const crypto = {
  getRandomValues<View extends ArrayBufferView>(view: View): View {
    if (!ArrayBuffer.isView(view) || !/Int|Uint/.test(Object.prototype.toString.call(view))) {
      throw new DOMException("Only a typed array of integers can be filled.", "TypeMismatchError");
    }
    if (view.byteLength > 65_536) throw new DOMException("Cannot fill more than 65536 bytes.", "QuotaExceededError");
    bytesOf(view).set(callHost("randomBytes", view.byteLength) as Uint8Array);
    return view;
  },

  randomUUID: () => callHost("randomUuid") as string,

  subtle: {
    ...Object.fromEntries(withKeys.split(" ").map((name) => [name, lacks(`crypto.subtle.${name}`)])),

    async digest(algorithm: string | { name: string }, data: BufferSource): Promise<ArrayBuffer> {
      const name = `${typeof algorithm === "object" ? algorithm.name : algorithm}`.toUpperCase();
      if (!/^SHA-(1|256|384|512)$/.test(name)) {
        throw new DOMException("The algorithm must be SHA-1, SHA-256, SHA-384 or SHA-512.", "NotSupportedError");
      }
      return joinBytes([await askHost("digest", [name, bytesToSend(data)]) as Uint8Array]).buffer;
    },
  },
};
