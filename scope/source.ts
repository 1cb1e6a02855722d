/** What is known of a function's text, and how to read its variables. */
import type { AnyFunction } from "../wire/code.ts";
import { markOf, noVariables, probeVariables, type Variables } from "../wire/probe.ts";
import { isNativeText } from "../wire/probe_closure.ts";
import { TextCache } from "./cache.ts";
import { InspectedVariables } from "./inspected.ts";
import { canInspect } from "./inspector.ts";
import { notebookVariablesOf } from "./notebook.ts";
import { type Original, preloadedAs } from "./preloaded.ts";
import { runtime } from "./runtime.ts";
import { stripTypes } from "./typescript.ts";

/** The text of a function. Functions that an engine gives the same text for have the same `Source`. */
export interface Source {
  /** JavaScript. That of a function that revived code made has its probes, which `withoutProbes` removes. */
  text: string;
  /**
   * `engine`: as `toString` gave it. `optimised`: the same on Bun, so statements may be gone and constants inlined.
   * `written`: from the source file. `revived`: made by code that afar compiled.
   */
  kind: "engine" | "optimised" | "written" | "revived";
  /** Whether the function has a probe. */
  probed: boolean;
  original?: Original;
}

const byText = new TextCache<Source>();
const byFunction = new WeakMap<AnyFunction, Source>();
const byOriginal = new WeakMap<Original, Source>();

function javascriptOf({ text, file }: Original): string {
  if (/\.[cm]?js$/.test(file)) return text;
  // As an expression, as a method, and as a declaration, which an abstract class must be.
  for (const [open, close] of [["(", ")"], ["(class{", "})"], ["export default ", ";"]]) {
    try {
      return stripTypes(open + text + close).slice(open.length, -close.length).trim();
    } catch { /* If it is none of them it has JSX, which compiling it will report. */ }
  }
  return text;
}

/** The source that a function has in its file. */
export function writtenSource(original: Original, probed = false): Source {
  let source = byOriginal.get(original);
  if (!source) byOriginal.set(original, source = { text: javascriptOf(original), kind: "written", probed, original });
  return source;
}

function sourceOfText(text: string): Source {
  const mark = markOf(text);
  if (mark) return { text, kind: "revived", probed: mark.probed };
  const original = preloadedAs(text);
  if (original) return writtenSource(original, original.probed);
  return { text, kind: runtime.name === "bun" ? "optimised" : "engine", probed: false };
}

/** The text of a function or class. A bound or native function has none. */
export function sourceOf(fn: AnyFunction): Source | undefined {
  let source = byFunction.get(fn);
  if (source) return source;
  const text = Function.prototype.toString.call(fn);
  source = byText.get(text);
  if (!source && isNativeText(text)) return undefined;
  byFunction.set(fn, source ??= byText.set(text, sourceOfText(text)));
  return source;
}

/**
 * The variables that a function closes over, or `undefined` where they cannot be read. Ask for them anew at each
 * reading. `self` is the name that the function's text gives it, and `call` is the one that it was passed to.
 */
export function variablesOf(fn: AnyFunction, source: Source, self?: string, call?: Error): Variables | undefined {
  if (source.kind === "revived") return probeVariables(fn, source.probed) ?? noVariables;
  if (source.probed) return source.original!.declared.length > 0 ? probeVariables(fn, true) : noVariables;
  if (runtime.isNotebook) return notebookVariablesOf(fn, source.text, call);
  return canInspect() ? new InspectedVariables(fn, self) : undefined;
}
