import * as v from "valibot";
import { Violation } from "./frames.ts";

const config = { abortEarly: true };

/** Gives the message with only the fields that its schema knows. The error says where it is wrong, and not what it held. */
export function check<T>(schema: v.GenericSchema<unknown, T>, message: unknown): T {
  const result = v.safeParse(schema, message, config);
  if (result.success) return result.output;
  const [issue] = result.issues;
  const { type } = Object(message);
  const kind = typeof type === "string" && /^[a-z-]{1,20}$/.test(type) ? `a '${type}' message` : "a message";
  const path = v.getDotPath(issue)?.replace(/[^\w.]/g, "?").slice(0, 100) ?? "its top";
  throw new Violation(`${kind} is wrong at ${path} (expected ${issue.expected?.slice(0, 100) ?? issue.type})`);
}
