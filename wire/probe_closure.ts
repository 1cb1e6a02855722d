/** Puts a function's compiled text and its variables together, for callers and for tasks alike. */
import type { AnyFunction, CaptureContext, Closure, Code, Shows } from "./code.ts";
import { MissingBindingError } from "./errors.ts";
import type { Variables } from "./probe.ts";
import { type MethodKey, ownProperties } from "./probe_properties.ts";

/** What to make of a text. */
export interface CompileRequest {
  text: string;
  /** A function as it is; a function as a block; or the statements of a block, in TypeScript. */
  as: "function" | "block" | "statements";
  /** The variables that a block gives. */
  results?: string[];
  shows?: Shows;
}

/** All that a parser can say of a function. Plain data. */
export interface Compiled {
  code: Code;
  free: string[];
  /** The free names that it tests with `typeof`. */
  guarded: string[];
  /** The free name by which a named function refers to itself. */
  self?: string;
  /** The free names that it uses only to read fixed properties, with those properties. */
  properties: [name: string, keys: string[]][];
  /** The literal specifiers, if it calls `import()`. */
  specifiers?: string[];
  /** Named results that are not variables of the block. */
  unknownResults: string[];
  /** A block with no `return`, whose result depends on its every statement. */
  followsRules: boolean;
  /** Whether it calls `SHOW_NAME`. */
  displays: boolean;
  usesSuper: boolean;
  /** The `length` that the text gives. */
  length: number;
  /** The methods that a class's text makes. */
  methods: MethodKey[];
  /** The variables that give the keys of a class's fields. */
  fieldKeys: string[];
}

/** A closure that remembers what it was read from. */
export interface ReadClosure extends Closure {
  fn: AnyFunction | undefined;
  variables: Variables;
}

/** What differs between the realms that read functions. */
export interface Surroundings {
  isBuiltIn(name: string, native: boolean): boolean;
  /** Where the call was made, such as `report.ts:14`. */
  placeOf(context: CaptureContext): string | undefined;
  /** How else to make hidden variables readable. */
  advice(): string | undefined;
}

/** How a function is being read. */
export type Role = "block" | "entry" | "helper";

export const NO_SOURCE = "it is a bound or native function, which has no source. Wrap the call in an arrow function.";

/** Whether this is the text that an engine gives for a function with no source. */
export function isNativeText(text: string): boolean {
  return text.length < 1_000 && /^function[^{]*\{\s*\[native code\]\s*\}\s*$/.test(text);
}

function listOf(names: string[]): string {
  const quoted = names.map((name) => `'${name}'`);
  return quoted.length === 1 ? quoted[0] : `${quoted.slice(0, -1).join(", ")} and ${quoted.at(-1)}`;
}

function subjectOf({ name }: Code, role: Role, place: string | undefined): string {
  const what = role === "block" ? "the block" : name ? `the function '${name}'` : "the function";
  return `Cannot ${role === "helper" ? "send" : "run"} ${what}${place ? ` at ${place}` : ""}`;
}

const HOST_GLOBAL =
  /^(Deno|Bun|Buffer|require|Web(Assembly|Socket)|navigator|__(dir|file)name|Blob|File|FormData|Temporal|URLPattern|(Readable|Writable|Transform|(Dec|C)ompression)Stream)$/;

function missingError(subject: string, role: Role, missing: string[], advice: string | undefined): Error {
  const [verb, them] = missing.length === 1 ? ["is", "it"] : ["are", "them"];
  const scope = `{ ${missing.join(", ")} }`;
  const fix = role === "block" ? `afar.run(block, ${scope})` : `afar.with({ scope: ${scope} })`;
  const message = `${subject} as it uses ${listOf(missing)}, which ${verb} not bound.\nPass ${them}: ${fix}`;
  const host = missing.find((name) => HOST_GLOBAL.test(name));
  if (host) {
    const way = host === "Buffer" ? 'import it from "node:buffer"' : 'use isolation: "native" for code that you trust';
    return new MissingBindingError(`${message}\nIf you mean the runtime's own ${host}, ${way}.`, missing);
  }
  return new MissingBindingError(advice ? `${message}\n${advice}` : message, missing);
}

/** Looks up each free name: in what was supplied, then in the closure, then among the built-ins. */
export function bindVariables(
  fn: AnyFunction | undefined,
  compiled: Compiled,
  variables: Variables,
  role: Role,
  context: CaptureContext,
  surroundings: Surroundings,
): ReadClosure {
  const { code, free, guarded, self, unknownResults } = compiled;
  const closure: ReadClosure = { code, names: [], values: [], fn, variables };
  const subject = () => subjectOf(code, role, surroundings.placeOf(context));
  if (unknownResults.length > 0) {
    throw new MissingBindingError(
      `${subject()} as it has no variable ${listOf(unknownResults)} to give as a result.\n` +
        "Declare each named result at the top level of the block.",
      unknownResults,
    );
  }
  const missing: string[] = [];
  for (const name of free) {
    let value: unknown;
    if (name !== self && context.supplied.has(name)) {
      value = context.supplied.get(name);
      (closure.supplied ??= []).push(name);
    } else if (variables.has(name)) {
      try {
        value = variables.get(name);
      } catch {
        // Left unbound, it fails in a helper if it is reached, as it would here.
        if (role === "helper" && !guarded.includes(name) && !surroundings.isBuiltIn(name, true)) continue;
        throw new MissingBindingError(
          `${subject()} as it uses '${name}', which is not initialised yet.\nMove the call below its declaration.`,
          [name],
        );
      }
    } else if (name === self) value = fn;
    else {
      const mayBeGlobal = role === "helper" || guarded.includes(name) || surroundings.isBuiltIn(name, context.native);
      if (!mayBeGlobal || variables.hides?.(name, guarded.includes(name))) missing.push(name);
      continue;
    }
    closure.names.push(name);
    closure.values.push(value);
  }
  if (missing.length === 0) return closure;
  throw missingError(subject(), role, missing, variables.hides && surroundings.advice());
}

/** The classes of methods with computed keys, which travel apart from the text that they were written in. */
const holders = new WeakMap<object, object>();

/** Adds what a function has besides variables, or says why it cannot be sent. */
export function addProperties(closure: ReadClosure, compiled: Compiled, holder?: object): ReadClosure | string {
  const fn = closure.fn!;
  if (compiled.usesSuper) {
    holder = holders.get(fn) ?? holder;
    if (!holder) return "it is a method that uses `super`, apart from its object. Send its class, or the whole object.";
    closure.home = Object.getPrototypeOf(holder) ?? undefined;
  }
  // V8 keeps a variable only for the functions that use it, and a key is not part of one.
  const lost = compiled.fieldKeys.find((name) => !closure.names.includes(name));
  if (lost) {
    return `it is a class with a field whose key, [${lost}], cannot be read. Set that field in the constructor.`;
  }
  const properties = ownProperties(fn, compiled, holders);
  return typeof properties === "string" ? properties : Object.assign(closure, properties);
}
