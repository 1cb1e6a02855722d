/** The variables of earlier cells in `deno jupyter` and `deno repl`, which indirect `eval` can read. */
import type { AnyFunction } from "../wire/code.ts";
import type { Variables } from "../wire/probe.ts";
import { TextCache } from "./cache.ts";
import { callerPlaces } from "./frames.ts";
import { canSnapshot, localNamesAround } from "./heap.ts";
import { mayBeInFile, wordsOf } from "./notebook_files.ts";
import { isBuiltIn } from "./runtime.ts";

/** Two functions with one text that come this close together were made by a loop. */
const LOOP_MS = 1_000;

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

/** For each text: when a function with it was last read, and which of its words a snapshot last found to be local. */
const texts = new TextCache<{ fn: WeakRef<AnyFunction>; readAt: number; locals?: string[] }>();

/** Whether a function that a cell declares has this text inside its own. */
function isInsideDeclared(text: string): boolean {
  return Object.keys(globalThis).some((name) => {
    const { value, configurable } = Object.getOwnPropertyDescriptor(globalThis, name)!;
    return !configurable && typeof value === "function" && Function.prototype.toString.call(value).includes(text, 1);
  });
}

/** Whether there is any sign that a function was written inside another, or inside a loop. */
function seemsNested(fn: AnyFunction, text: string, call: Error | undefined): boolean {
  const last = texts.get(text);
  texts.set(text, { ...last, fn: new WeakRef(fn), readAt: Date.now() });
  if (last && last.fn.deref() !== fn && Date.now() - last.readAt < LOOP_MS) return true;
  if (isInsideDeclared(text)) return true;
  const { name } = fn;
  if (/^[\w$]+$/.test(name) && notebookVariables.has(name) && evaluate(name) === fn) return false;
  return !call || callerPlaces(call).length > 1;
}

/** The words of a function that do not mean a top-level variable. Where that cannot be told, it is all of them. */
function findLocals(fn: AnyFunction, text: string): string[] {
  if (!canSnapshot()) return wordsOf(text);
  const around = localNamesAround(fn);
  const locals = wordsOf(text).filter((word) => around?.has(word) ?? true);
  texts.set(text, { fn: new WeakRef(fn), readAt: Date.now(), locals });
  return locals;
}

/**
 * The variables of a function in a notebook. One that belongs to the code around it, or to its file, cannot be read, and
 * must not be mistaken for a top-level one of the same name. Only a slow snapshot can tell, so that takes a sign of
 * either. `call` is the one that the function was passed to.
 */
export function notebookVariablesOf(fn: AnyFunction, text: string, call: Error | undefined): Variables {
  let locals: string[] | undefined;
  let isNested: boolean | undefined;
  return new NotebookVariables((name) => {
    const known = texts.get(text)?.locals;
    if (known && !known.includes(name)) return false;
    const isInDoubt = known || (isNested ??= seemsNested(fn, text, call)) || mayBeInFile(name);
    return Boolean(isInDoubt) && (locals ??= findLocals(fn, text)).includes(name);
  });
}
