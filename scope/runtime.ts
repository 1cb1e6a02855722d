/** What this process runs on, and which globals that gave it. */
import { sandboxGlobals } from "../wire/probe_globals.ts";

const { Deno, Bun } = globalThis as { Deno?: { mainModule?: string }; Bun?: object };

function notebook(): "jupyter" | "repl" | undefined {
  try {
    // Outside a kernel, reading this throws.
    if (Reflect.get(Deno!, "jupyter")?.broadcast && /\$deno\$jupyter/.test(Deno!.mainModule ?? "$deno$jupyter")) {
      return "jupyter";
    }
  } catch { /* Not a kernel. */ }
  return /\$deno\$repl\.m?ts$/.test(Deno?.mainModule ?? "") ? "repl" : undefined;
}

export const runtime = { name: Bun ? "bun" : Deno ? "deno" : "other", notebook: Deno && notebook() } as const;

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
