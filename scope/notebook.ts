/** The variables of earlier cells in `deno jupyter` and `deno repl`, which indirect `eval` can read. */
import process from "node:process";
import type { AnyFunction } from "../wire/code.ts";
import type { Variables } from "../wire/probe.ts";
import { TextCache } from "./cache.ts";
import { callerPlaces } from "./frames.ts";
import { localNamesAround } from "./heap.ts";
import { isBuiltIn } from "./runtime.ts";

/** Two functions with one text that come this close together were made by a loop. */
const LOOP_MS = 1_000;
/** A snapshot of a larger heap would take too long. */
const SNAPSHOT_BYTES = 256 * 1024 * 1024;

const evaluate = (name: string): unknown => (0, eval)(name);

/** What code at the top level of a cell sees, less the names that are `local` to the function being read. */
export class NotebookVariables implements Variables {
  readonly #local: (name: string) => boolean;

  constructor(local: (name: string) => boolean = () => false) {
    this.#local = local;
  }

  has(name: string): boolean {
    let value: unknown;
    try {
      value = evaluate(name);
    } catch {
      return false;
    }
    return !(isBuiltIn(name, true) && Object.is(value, Reflect.get(globalThis, name))) && !this.#local(name);
  }

  get(name: string): unknown {
    return evaluate(name);
  }

  /** Any other name may be a variable of a module, or of a function or block inside a cell. */
  hides(name: string, isGuarded: boolean): boolean {
    return !isGuarded && !isBuiltIn(name, true);
  }
}

/** The variables at the top level of the cells. */
export const notebookVariables: NotebookVariables = new NotebookVariables();

/** For each text: when a function with it was last read, and whether one was found to be at the top level. */
const texts = new TextCache<{ fn: WeakRef<AnyFunction>; readAt: number; isCleared: boolean }>();

/** Whether there is any sign that a function was written inside another, or inside a loop. */
function seemsNested(fn: AnyFunction, text: string, call: Error | undefined): boolean {
  const last = texts.get(text);
  texts.set(text, { fn: new WeakRef(fn), readAt: Date.now(), isCleared: last?.isCleared ?? false });
  if (last?.isCleared) return false;
  if (last && last.fn.deref() !== fn && Date.now() - last.readAt < LOOP_MS) return true;
  const { name } = fn;
  if (/^[\w$]+$/.test(name) && notebookVariables.has(name) && evaluate(name) === fn) return false;
  return !call || callerPlaces(call).length > 1;
}

/**
 * The variables of a function in a notebook. One that is local to the code around it cannot be read, and must not be
 * mistaken for a top-level one of the same name. Only a slow snapshot can tell, so that takes a sign of nesting.
 * `call` is the one that the function was passed to.
 */
export function notebookVariablesOf(fn: AnyFunction, text: string, call: Error | undefined): Variables {
  let locals: Set<string> | undefined;
  const findLocals = () => {
    if (!seemsNested(fn, text, call) || process.memoryUsage().heapUsed > SNAPSHOT_BYTES) return new Set<string>();
    const found = localNamesAround(fn);
    const words = text.split(/[^\w$]+/);
    texts.get(text)!.isCleared = !words.some((word) => found.has(word) && notebookVariables.has(word));
    return found;
  };
  return new NotebookVariables((name) => (locals ??= findLocals()).has(name));
}
