/** Remembers where each `Code` came from, cheaply, in case a stack needs it. */
import type { AnyFunction, Code } from "../wire/code.ts";
import type { Variables } from "../wire/probe.ts";
import { hashOf, TextCache } from "./cache.ts";
import { pathOf } from "./frames.ts";
import { InspectedVariables } from "./inspected.ts";
import { canInspect, type Location, urlOf } from "./inspector.ts";
import type { Source } from "./source.ts";

/** One reading of a function. */
export interface Reading {
  fn: AnyFunction;
  source: Source;
  variables: Variables;
  isBlock: boolean;
  site: Error | undefined;
}

/** The clues to where a `Code` was written. None keeps a value of the user's alive. */
export interface Origin {
  code: Code;
  source: Source;
  location: Location | undefined;
  fn: WeakRef<AnyFunction>;
  site: WeakRef<Error> | undefined;
}

const origins = new TextCache<Origin>();
/** For the code of each text, its forms by name and place. */
const variants = new WeakMap<Code, Map<string, Origin>>();
const VARIANTS = 1_000;
let last: { plain: Code; place: object | undefined; name: string | undefined; origin: Origin } | undefined;

/** The code of a text with a function's name, and an id of its own for each place that is known to have the text. */
export function codeFor(plain: Code, { fn, source, variables, isBlock, site }: Reading): Code {
  const location = variables instanceof InspectedVariables ? variables.knownLocation : undefined;
  const ownName = isBlock ? undefined : Object.getOwnPropertyDescriptor(fn, "name")?.value;
  const name = typeof ownName === "string" ? ownName : undefined;
  const place = location ?? source.original;
  // A loop of submits reads one function again and again, and making its key would be much of the cost.
  if (last?.plain !== plain || last.place !== place || last.name !== name) {
    last = { plain, place, name, origin: originFor(plain, name, fn, source, location) };
  }
  const { origin } = last;
  if (!place && (origin.fn.deref() !== fn || !origin.site?.deref())) {
    origin.fn = new WeakRef(fn);
    origin.site = site && new WeakRef(site);
  }
  return origin.code;
}

function originFor(
  plain: Code,
  name: string | undefined,
  fn: AnyFunction,
  source: Source,
  location?: Location,
): Origin {
  const place = location
    ? `${location.scriptId}:${location.lineNumber}:${location.columnNumber}`
    : source.original && `${source.original.offset}:${source.original.file}`;
  const key = `${place} ${name}`;
  let known = variants.get(plain);
  if (!known || known.size > VARIANTS) variants.set(plain, known = new Map());
  let origin = known.get(key);
  if (!origin) {
    const code = { ...plain, id: `${plain.id}_${hashOf(key).slice(0, 10)}`, ...(name !== undefined && { name }) };
    known.set(key, origin = { code, source, location, fn: new WeakRef(fn), site: undefined });
    origins.set(code.id, origin, plain.text.length);
    origins.set(plain.id, origin);
  }
  return origin;
}

/** Where the code with an id came from, if this process read it. */
export function originOf(id: string): Origin | undefined {
  return origins.get(id);
}

/** The file of a script, unless it is evaluated text or a notebook's cell. */
export function fileAt(location: Location | undefined): string | undefined {
  const url = location && urlOf(location.scriptId);
  return url && /^(?:[a-z]+:\/\/|\/|[A-Z]:\\)/.test(url) ? pathOf(url) : undefined;
}

/** The file that a function was written in, if that can be known. */
export function fileOf(fn: AnyFunction, source: Source, variables: Variables): string | undefined {
  if (source.original) return source.original.file;
  if (source.kind === "revived" || !canInspect()) return undefined;
  return fileAt((variables instanceof InspectedVariables ? variables : new InspectedVariables(fn)).location);
}
