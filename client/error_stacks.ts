/** Makes a task's error show the user's lines, and then the call that submitted it. */
import { runtime } from "../scope/runtime.ts";
import { callerFrames, mapStack } from "../scope/stack.ts";

/** Frames kept of each submitting call: afar's own two, and enough of the user's to place it. Each costs time. */
const SITE_FRAMES = 6;

export function site(): Error {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = SITE_FRAMES;
  // Each engine's quicker way. Only the stack is ever read.
  const error = runtime.name === "bun" ? new Error() : {} as Error;
  if (runtime.name !== "bun") Error.captureStackTrace(error);
  Error.stackTraceLimit = stackTraceLimit;
  return error;
}

export function restack(error: Error, site: Error | undefined, seen = new Set<unknown>()): void {
  const property = Object.getOwnPropertyDescriptor(error, "stack");
  const own = (key: string) => Object.getOwnPropertyDescriptor(error, key)?.value;
  const message = String(own("message") ?? "");
  const title = message ? `${error.name}: ${message}` : error.name;
  // QuickJS gives frames alone. Elsewhere they follow the message, which may itself look like frames.
  const text = typeof property?.value === "string" ? property.value : "";
  const after = message && !/^\s+at /.test(text) && text.includes(message)
    ? text.slice(text.indexOf(message) + message.length)
    : text;
  const lines = after.split("\n").filter((line) => /^\s+at /.test(line));
  // What lies below the user's outermost frame is afar's own.
  const last = lines.findLastIndex((line) => line.includes("afar-code-"));
  const frames = mapStack(
    (last < 0 ? lines : lines.slice(0, last + 1)).filter((line) => !/\((sandbox|wire|client)\//.test(line)).join("\n"),
    site,
  );
  const stack = [title, frames, site && callerFrames(site)].filter(Boolean).join("\n");
  Reflect.defineProperty(error, "stack", { value: stack, writable: true, configurable: true });
  seen.add(error);
  for (const inner of [own("cause"), own("errors")].flat()) {
    if (inner instanceof Error && !seen.has(inner) && seen.size < 100) restack(inner, undefined, seen);
  }
}
