/** The variables of earlier cells in `deno jupyter` and `deno repl`, which indirect `eval` can read. */
import type { Variables } from "../wire/probe.ts";
import { isBuiltIn } from "./runtime.ts";

const evaluate = (name: string): unknown => (0, eval)(name);

export const notebookVariables: Variables = {
  has(name) {
    try {
      const value = evaluate(name);
      return !isBuiltIn(name, true) || !Object.is(value, Reflect.get(globalThis, name));
    } catch {
      return false;
    }
  },
  get: evaluate,
  // Nothing shows which names are the variables of a function or block inside a cell.
  hides: () => false,
};
