import { setImmediate } from "node:timers/promises";
import { asBytes, asCount, asOneOf } from "./arguments.ts";
import { holding } from "./quotas.ts";
import type { AsyncService, Service } from "./service.ts";

/** The most that `getRandomValues` fills, by its standard. */
const maxRandomBytes = 65_536;
/** What is hashed between two looks at whether the task still wants it. */
const digestPieceBytes = 1024 * 1024;

export const randomBytes: Service = (_context, count) =>
  crypto.getRandomValues(new Uint8Array(Math.min(asCount(count, "length"), maxRandomBytes)));

export const randomUuid: Service = () => crypto.randomUUID();

export const digest: AsyncService = (context, signal, algorithm, data) => {
  const name = asOneOf(algorithm, "algorithm", ["SHA-1", "SHA-256", "SHA-384", "SHA-512"]);
  const bytes = asBytes(data, "data");
  return holding(context, bytes.buffer.byteLength, async () => {
    // Loaded on first use, as it is slow to load.
    const { createHash } = await import("node:crypto");
    const hash = createHash(name.replace("SHA-", "sha"));
    for (let start = 0; start < bytes.length; start += digestPieceBytes) {
      if (start > 0) await setImmediate();
      signal.throwIfAborted();
      hash.update(bytes.subarray(start, start + digestPieceBytes));
    }
    return new Uint8Array(hash.digest());
  });
};
