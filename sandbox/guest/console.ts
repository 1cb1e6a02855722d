/** The guest's console. The host formats, so that output looks as it would have on the caller. */
import { callHost, sendHost } from "./host.ts";
import { codec, realm } from "./realm.ts";

const methods =
  "log info debug warn error trace dir dirxml table group groupCollapsed groupEnd count countReset time " +
  "timeLog timeEnd assert";

export const console: Record<string | symbol, unknown> = {};

for (const method of methods.split(" ")) {
  const write = (...args: unknown[]) => {
    if (args.length === 1 && typeof args[0] === "string") callHost("console", undefined, method, args[0]);
    else sendHost("console", codec.encode(args, { realm, sketch: true }), method);
  };
  console[method] = Object.defineProperty(write, "name", { value: method });
}
Object.defineProperty(console, Symbol.toStringTag, { value: "console" });
