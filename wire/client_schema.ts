/** Checks what a client says. Sandboxes and sockets can say anything. */
import * as v from "valibot";
import { array, boolean, literal, object, optional, picklist, pipe, variant } from "valibot";
import type { ClientMessage } from "./client_messages.ts";
import { afarErrors } from "./errors.ts";
import { limits } from "./limits.ts";
import type { Value } from "./value.ts";

export const count: v.GenericSchema<number> = pipe(v.number(), v.safeInteger(), v.minValue(0));
export const finite: v.GenericSchema<number> = pipe(v.number(), v.finite());
export const name: v.GenericSchema<string> = pipe(v.string(), v.maxLength(limits.nameCharacters));
const positive = pipe(finite, v.gtValue(0));
const names = array(name);
const counts = array(count);
const flag = optional(boolean());

const faultSchema: v.GenericSchema = object({
  name: picklist([...Object.keys(afarErrors), "Error", "TypeError", "RangeError", "SyntaxError"]),
  message: v.string(),
  code: optional(name),
});

export const optionsSchema: v.GenericSchema = object({
  kind: picklist(["call", "stream", "actor", "method", "field", "pick", "bundle"]),
  name,
  member: optional(name),
  lane: optional(count),
  native: flag,
  allow: optional(
    object({ read: optional(names), write: optional(names), net: optional(names), env: optional(names) }),
  ),
  timeoutMs: optional(positive),
  memoryLimitBytes: optional(pipe(positive, v.maxValue(limits.maxMemoryBytes))),
  resources: optional(v.record(name, pipe(finite, v.minValue(0)))),
  workers: optional(names),
  allowOtherWorkers: flag,
  priority: optional(finite),
  retries: optional(count),
  detached: flag,
  later: flag,
});

/** The schema of a batch of messages. `value` checks a value as it is on this link, and gives it as a `Value`. */
export function clientMessagesSchema(
  value: v.GenericSchema<unknown, Value>,
): v.GenericSchema<unknown, ClientMessage[]> {
  const hold = count;
  const input = { value: optional(value), stored: optional(count), deps: optional(counts) };
  const op = (ops: string[], entries: v.ObjectEntries = {}) => object({ op: picklist(ops), ...entries });
  const question = variant("op", [
    op(["fetch", "recipe", "next", "stop", "who-has", "story"], { hold }),
    op(["yield"], { value }),
    op([
      "variable-get",
      "variable-delete",
      "queue-get",
      "queue-size",
      "event-set",
      "event-clear",
      "event-wait",
      "subscribe",
    ], { name }),
    op(["variable-set", "publish"], { name, value }),
    op(["queue-put"], { name, value, capacity: optional(pipe(count, v.minValue(1))) }),
    op(["acquire"], { kind: picklist(["lock", "semaphore"]), name, leases: pipe(count, v.minValue(1)) }),
    op(["receive"], { subscription: count }),
    op(["workers"], { count: optional(count) }),
    op(["graph"], { holds: counts }),
    op(["replicate"], { holds: counts, copies: optional(count) }),
    op(["retire"], { names }),
    op(["restart", "trace", "status"]),
  ]);
  const message = variant("type", [
    object({
      type: literal("submit"),
      options: optionsSchema,
      program: optional(object({ id: count, shape: optional(name), ...input })),
      actor: optional(count),
      calls: array(object({ hold, key: optional(name), index: optional(count), ...input })),
    }),
    object({ type: picklist(["release", "demand"]), holds: counts }),
    object({ type: literal("ask"), request: count, question }),
    object({ type: picklist(["abort", "accept"]), request: count }),
    object({ type: picklist(["reserve", "retry", "end-actor"]), hold }),
    object({ type: literal("put"), hold, value, options: optional(optionsSchema), broadcast: flag, asset: flag }),
    object({ type: literal("fail"), hold, failure: object({ thrown: optional(value), fault: optional(faultSchema) }) }),
    object({ type: literal("hold"), hold, key: name }),
    object({ type: literal("cancel"), holds: counts, reason: optional(name) }),
  ]);
  return array(message) as unknown as v.GenericSchema<unknown, ClientMessage[]>;
}
