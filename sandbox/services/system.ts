import path from "node:path";
import process from "node:process";
import { limits } from "../../wire/limits.ts";
import { asList, asOneOf, asString } from "./arguments.ts";
import { explainDenial, notGranted } from "./denials.ts";
import type { Service } from "./service.ts";

const pathFunctions = [
  "basename",
  "dirname",
  "extname",
  "format",
  "isAbsolute",
  "join",
  "normalize",
  "parse",
  "relative",
  "resolve",
  "toNamespacedPath",
] as const;

function readVariable(name: string): string | undefined {
  try {
    const value = process.env[name];
    // Deno's `process.env` may answer a denial with `undefined`, where its own API throws.
    return typeof value === "string" ? value : globalThis.Deno?.env.get(name);
  } catch (error) {
    explainDenial(error);
  }
}

/** What stands behind the guest's `process` and `node:path`. */
export const systemServices: Record<string, Service> = {
  env({ allow }, value) {
    const name = asString(value, "variable's name", limits.pathCharacters);
    if (!allow.env?.includes(name)) throw notGranted(`read process.env.${name}`, "env", name);
    return readVariable(name);
  },
  envNames: ({ allow }) => (allow.env ?? []).filter((name) => readVariable(name) !== undefined),
  platform: () => process.platform,
  path(_context, flavor, name, args) {
    const functions = path[asOneOf(flavor, "flavor", ["posix", "win32"])];
    const call = functions[asOneOf(name, "function", pathFunctions)] as (...args: unknown[]) => unknown;
    const list = asList(args, "arguments");
    asString(list.filter((part) => typeof part === "string").join(""), "path", limits.pathCharacters);
    return call.apply(functions, list);
  },
};
