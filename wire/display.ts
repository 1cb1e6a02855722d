/** Renders a block's final expression where the block runs, so that only the rendering travels. */
import { limits } from "./limits.ts";
import { summarise } from "./summary.ts";

/** Renderings of one value by media type, as Jupyter takes them. */
export type Renderings = Record<string, unknown>;

/** What the `display` stream carries, as JSON. */
export interface Display {
  data: Renderings;
  /** Set by the worker for trusted code. A sandbox supplies `data` alone. */
  isNative?: boolean;
}

/** Shows `value`, then gives `result`; with no `result`, gives the value. A promise, if the rendering takes one. */
export type Show = (value: unknown, ...result: [unknown?]) => unknown;

export const JUPYTER_DISPLAY: unique symbol = Symbol.for("Jupyter.display");

const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  Object(value) === value && typeof (value as PromiseLike<unknown>).then === "function";

function plainText(value: unknown): string {
  try {
    return summarise(value);
  } catch {
    return `[${typeof value} that cannot be shown]`;
  }
}

async function richly(value: object): Promise<string> {
  try {
    const own: Renderings = { ...await Reflect.get(value, JUPYTER_DISPLAY).call(value) };
    const json = JSON.stringify({ ...own, "text/plain": own["text/plain"] ?? plainText(value) });
    if (json.length <= limits.displayCharacters) return json;
    throw new RangeError(`it has more than ${limits.displayCharacters} characters`);
  } catch (error) {
    return JSON.stringify({ "text/plain": `${plainText(value)}\n(Its own rendering failed: ${plainText(error)})` });
  }
}

/** `send` takes renderings as JSON. A value that cannot be rendered never fails its block. */
export function showThrough(send: (json: string) => void): Show {
  function show(value: unknown, result: unknown): unknown {
    if (Object(value) === value && typeof Reflect.get(value as object, JUPYTER_DISPLAY) === "function") {
      return richly(value as object).then(send).then(() => result);
    }
    if (value !== undefined) send(JSON.stringify({ "text/plain": plainText(value) }));
    return result;
  }
  return (value, ...result) => {
    if (result.length > 0) return show(value, result[0]);
    // A result is awaited in any case. Any other promise is left alone, as it would be in a script.
    return isThenable(value) ? Promise.resolve(value).then((settled) => show(settled, settled)) : show(value, value);
  };
}
