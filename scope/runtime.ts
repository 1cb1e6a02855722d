/** What this process runs on, and which globals that gave it. */
import { sandboxGlobals } from "../wire/probe_globals.ts";

const { Deno, Bun } = globalThis as { Deno?: { mainModule?: string; jupyter?: object }; Bun?: object };

function isNotebook(): boolean {
  if (/\$deno\$(?:jupyter_)?repl\.m?ts$/.test(Deno?.mainModule ?? "")) return true;
  try {
    return Deno?.jupyter !== undefined;
  } catch {
    // Outside a kernel, reading it throws.
    return false;
  }
}

export const runtime = {
  name: Bun ? "bun" : Deno ? "deno" : "other",
  /** Whether this is `deno jupyter` or `deno repl`. */
  isNotebook: isNotebook(),
} as const;

function listGlobals(): Set<string> {
  const names = Object.getOwnPropertyNames(globalThis);
  // Properties are listed in the order they were made, and this is the last that Deno makes.
  const last = Deno ? names.indexOf("onunload") : -1;
  return new Set(last < 0 ? names : names.slice(0, last + 1));
}

const runtimeGlobals = listGlobals();

/** Whether a name needs no binding: in a sandbox, or in a `native` task, which has this runtime's own globals. */
export function isBuiltIn(name: string, native: boolean): boolean {
  return sandboxGlobals.has(name) || (native && runtimeGlobals.has(name));
}
