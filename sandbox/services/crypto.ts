import { asBytes, asCount, asOneOf } from "./arguments.ts";
import { holding } from "./quotas.ts";
import type { AsyncService, Service } from "./service.ts";

/** The most that `getRandomValues` fills, by its standard. */
const maxRandomBytes = 65_536;

export const randomBytes: Service = (_context, count) =>
  crypto.getRandomValues(new Uint8Array(Math.min(asCount(count, "length"), maxRandomBytes)));

export const randomUuid: Service = () => crypto.randomUUID();

export const digest: AsyncService = (context, _signal, algorithm, data) => {
  const name = asOneOf(algorithm, "algorithm", ["SHA-1", "SHA-256", "SHA-384", "SHA-512"]);
  const bytes = asBytes(data, "data") as Uint8Array<ArrayBuffer>;
  return holding(context, bytes.buffer.byteLength, async () => new Uint8Array(await crypto.subtle.digest(name, bytes)));
};
