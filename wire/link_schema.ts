/** Checks what crosses a client's link, either way, and the parts that a worker's link shares with it. */
import * as v from "valibot";
import { copyOf } from "./allocate.ts";
import { clientMessagesSchema, count, name } from "./client_schema.ts";
import { afarErrors } from "./errors.ts";
import { thresholds } from "./limits.ts";
import type { FromClient, ToClient } from "./link_messages.ts";
import type { Value } from "./value.ts";

const { array, literal, object, optional, picklist, string, variant } = v;

export const flag: v.GenericSchema<boolean | undefined> = optional(v.boolean());
export const keys: v.GenericSchema<string[]> = array(string());
export const counts: v.GenericSchema<number[]> = array(count);
/** For numbers that are only shown. */
export const anyNumber: v.GenericSchema<number> = v.custom((given) => typeof given === "number");

function isValue(given: unknown): boolean {
  const { bytes, refs } = Object(given);
  return bytes instanceof Uint8Array &&
    (refs === undefined || (Array.isArray(refs) && refs.every((key) => typeof key === "string")));
}

/** A view of a frame would keep all of the frame alive, and take all of it along to a thread. */
function withOwnBytes({ bytes, refs }: Value): Value {
  if (bytes.length < thresholds.largeBytes || bytes.length !== bytes.buffer.byteLength) {
    bytes = copyOf(bytes, 0, bytes.length);
  }
  return refs ? { bytes, refs } : { bytes };
}

export const value: v.GenericSchema<unknown, Value> = v.pipe(
  v.custom<Value>(isValue),
  v.transform(withOwnBytes),
) as v.GenericSchema<unknown, Value>;

export const fault: v.GenericSchema = object({
  name: picklist([...Object.keys(afarErrors), "Error", "TypeError", "RangeError", "SyntaxError"]),
  message: string(),
  code: optional(string()),
});

export const failure: v.GenericSchema = object({
  thrown: optional(value),
  fault: optional(fault),
  origin: optional(string()),
});

export const output: v.ObjectEntries = { stream: picklist(["stdout", "stderr", "display"]), text: string() };

/**
 * Chooses a schema by a message's `type`. It costs one lookup, where `variant` tries the types in turn. `otherwise`
 * takes the types that are not listed.
 */
export function byType<T>(
  entries: Record<string, v.ObjectEntries>,
  otherwise: v.GenericSchema = variant("type", [object({ type: picklist(Object.keys(entries)) })]),
): v.GenericSchema<unknown, T> {
  const schemas = new Map(
    Object.entries(entries).map(([type, rest]) => [type, object({ type: literal(type), ...rest })]),
  );
  return v.lazy((given) => schemas.get(Object(given).type) ?? otherwise) as v.GenericSchema<unknown, T>;
}

export const clientEvent: v.GenericSchema<unknown, ToClient> = byType({
  finished: { hold: count, value: optional(value), size: optional(count), native: flag },
  failed: { hold: count, failure, cancelled: flag, native: flag },
  pending: { hold: count },
  output: { hold: count, key: string(), attempt: count, ...output },
  progress: { hold: count, fraction: anyNumber },
  warning: { message: string() },
  reply: {
    request: count,
    data: optional(v.unknown()),
    value: optional(value),
    loan: flag,
    failure: optional(failure),
  },
  closed: { fault },
});

export const clientMessage: v.GenericSchema =
  (clientMessagesSchema(value) as unknown as v.ArraySchema<v.GenericSchema, undefined>).item;

const replayed = byType({
  "claim": { hold: count, key: optional(string()) },
  "had-finished": { holds: counts },
  "had-failed": { hold: count, failure },
  "had-lease": { request: count, kind: picklist(["lock", "semaphore"]), name, leases: v.pipe(count, v.minValue(1)) },
}, clientMessage);

export const remarks: Record<string, v.ObjectEntries> = {
  taken: { parcels: counts },
  replay: { run: optional(count), messages: array(replayed) },
  replayed: {},
};

export const fromClient: v.GenericSchema<unknown, FromClient> = byType(remarks, clientMessage);
