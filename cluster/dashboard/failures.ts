/** Puts a failure into words. What a task threw is untrusted, so none of its code runs and every text is bounded. */
import { inspect } from "node:util";
import { hostPlatform } from "../../client/host_platform.ts";
import { blankRealm } from "../../sandbox/printer.ts";
import { codec } from "../../wire/codec/codec.ts";
import type { Realm } from "../../wire/codec/realm.ts";
import { thresholds } from "../../wire/limits.ts";
import { unpack } from "../../wire/packing.ts";
import type { Failure } from "../../wire/tasks.ts";
import { Flag, type Value } from "../../wire/value.ts";
import { clip, clipName } from "./clip.ts";

const MESSAGE_CHARACTERS = 2_000;
const FRAME_CHARACTERS = 400;
const FRAMES = 30;
const CAUSES = 3;

/** A failure in words. */
export interface Description {
  title: string;
  stack: string;
}

function decode({ bytes }: Value): unknown {
  const parts = unpack(bytes);
  // Whoever threw it, the server takes it as it would a sandbox's, which drops its getters.
  parts.flags |= Flag.untrusted;
  return codec.decode(parts, {
    realm: blankRealm as unknown as Realm,
    lenient: true,
    handle: ({ type }) => `[${type}]`,
  });
}

const textOr = (fallback: string, value: unknown): string => typeof value === "string" ? value : fallback;

function titleOf(thrown: unknown): string {
  if (!(thrown instanceof Error)) {
    const options = { depth: 2, maxArrayLength: 10, maxStringLength: 200, customInspect: false, breakLength: Infinity };
    return clip(typeof thrown === "string" ? thrown : inspect(thrown, options), MESSAGE_CHARACTERS);
  }
  const parts = [clipName(textOr("Error", thrown.name)), clip(textOr("", thrown.message), MESSAGE_CHARACTERS)];
  return parts.filter(Boolean).join(": ");
}

/** Frames name the user's files if this process sent the code. If not, they count lines from the function's start. */
function framesOf(thrown: unknown): string[] {
  if (!(thrown instanceof Error)) return [];
  const stack = textOr("", thrown.stack);
  const message = textOr("", thrown.message);
  // QuickJS gives frames alone. Elsewhere they follow the message, which may itself look like frames.
  const lines = (/^\s+at /.test(stack) ? stack : stack.replace(message, "")).split("\n");
  const frames = lines.map((line) => clip(line, FRAME_CHARACTERS)).filter((line) => /^\s+at /.test(line));
  const bounded = Object.defineProperty(new Error(), "stack", { value: frames.slice(0, FRAMES).join("\n") });
  hostPlatform.host!.restack(bounded, undefined);
  return bounded.stack!.replace(/(?:file:\/\/\S*?)?afar-code-[\w-]+(?:, <anonymous>)?/g, "<task>").split("\n").slice(1);
}

function describeThrown(thrown: unknown): Description {
  const lines = framesOf(thrown);
  let error = thrown;
  for (let depth = 0; depth < CAUSES && error instanceof Error && error.cause !== undefined; depth++) {
    error = error.cause;
    lines.push(`Caused by ${titleOf(error)}`, ...framesOf(error));
  }
  return { title: titleOf(thrown), stack: lines.join("\n") };
}

/** Never throws. */
export function describeFailure({ thrown, fault }: Failure): Description {
  if (fault) return { title: clip(`${fault.name}: ${fault.message}`, MESSAGE_CHARACTERS), stack: "" };
  try {
    if (thrown && thrown.bytes.length <= thresholds.largeBytes) return describeThrown(decode(thrown));
  } catch {
    // It is malformed, or only the client that submitted the task can make sense of it.
  }
  return { title: "The task threw a value that cannot be shown here. Await its future to see it.", stack: "" };
}
