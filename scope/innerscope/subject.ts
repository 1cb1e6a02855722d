/** Reads the function that innerscope is given, and makes the one that runs in its place. */
import { isAbsolute, join } from "node:path";
import process from "node:process";
import { type AnyFunction, IMPORT_NAME } from "../../wire/code.ts";
import { importers } from "../../wire/codec/realm.ts";
import { compileHere } from "../../wire/host_realm.ts";
import { pathToFileURL } from "../../wire/lazy_builtins.ts";
import { noVariables, type Variables } from "../../wire/probe.ts";
import { type Compiled, NO_SOURCE } from "../../wire/probe_closure.ts";
import { reviveFunction } from "../../wire/revive.ts";
import { TextCache } from "../cache.ts";
import { compile } from "../compile.ts";
import { callerPlaces } from "../frames.ts";
import { resolveImport } from "../library/gather.ts";
import { noteImports } from "../library/imports.ts";
import { codeFor, fileOf } from "../origins.ts";
import { withoutProbes } from "../probes.ts";
import { recoverOriginal } from "../recover.ts";
import { isBuiltIn, runtime } from "../runtime.ts";
import { type Source, sourceOf, variablesOf, writtenSource } from "../source.ts";
import { writtenNames } from "../written_names.ts";
import { OUTER, Rewriter } from "./rewrite.ts";

const PRELOAD = "run with `bun --preload @afar/core/register`";

/** Where a free name leads in the function as written. `unreadable` is a closure's variable that cannot be read now. */
export type Lookup = { from: "closure" | "global" | "self"; value: unknown } | {
  from: "builtin" | "unreadable" | "nowhere";
};

const rewriters = new TextCache<Rewriter>();

/** A user's function, as it is at one moment. */
export class Subject {
  readonly compiled: Compiled;
  readonly rewriter: Rewriter;
  readonly #written: Map<string, string> | undefined;
  readonly #source: Source;
  readonly #variables: Variables | undefined;
  readonly #site = new Error();

  constructor(readonly fn: AnyFunction) {
    const source = sourceOf(fn) ?? this.#refuse(NO_SOURCE);
    this.#source = source.kind === "optimised" ? this.#recover(source) : source;
    const { text, kind } = this.#source;
    this.compiled = this.#compile(text);
    if (this.compiled.code.form === "class") this.#refuse("it is a class. Pass a function or a method.");
    if (this.compiled.usesSuper) this.#refuse("it uses `super`, which means nothing apart from its object.");
    this.rewriter = rewriters.get(text) ??
      rewriters.set(text, new Rewriter(kind === "revived" ? withoutProbes(text) : text));
    this.#variables = this.compiled.free.length > 0 ? variablesOf(fn, this.#source, this.compiled.self) : noVariables;
    const names = [...this.compiled.free, ...this.rewriter.innerNames];
    this.#written = kind === "engine" ? writtenNames(text, names, () => this.#file()) : undefined;
  }

  /** What the user wrote for a name in the function's text. */
  written = (name: string): string => this.#written?.get(name) ?? name;

  /** Names the function in a message. */
  get label(): string {
    return this.fn.name ? `the function '${this.fn.name}'` : "the function";
  }

  /** How to make its closure readable, if it is not. */
  get advice(): string | undefined {
    if (this.#variables) return undefined;
    return runtime.name === "bun" ? PRELOAD : "run Deno with --allow-sys";
  }

  lookUp(name: string): Lookup {
    if (this.#variables?.has(name)) {
      try {
        return { from: "closure", value: this.#variables.get(name) };
      } catch {
        return { from: "unreadable" };
      }
    }
    if (name === this.compiled.self) return { from: "self", value: this.fn };
    if (this.#source.original?.declared.includes(name)) return { from: "unreadable" };
    if (!(name in globalThis)) return { from: "nowhere" };
    return isBuiltIn(name, true) ? { from: "builtin" } : { from: "global", value: Reflect.get(globalThis, name) };
  }

  /** Makes a function that runs with these outer names and returns a `Report`. It can be sent to a worker. */
  instantiate(outerScope: Record<string, unknown>): AnyFunction {
    const bound = this.compiled.free.filter((name) => Object.hasOwn(outerScope, this.written(name)));
    const { code, specifiers } = this.#compile(this.rewriter.rewrite(bound, this.written));
    const reading = { fn: this.fn, source: this.#source, variables: this.#variables ?? noVariables, site: this.#site };
    const names = specifiers ? [OUTER, IMPORT_NAME] : [OUTER];
    const { fn, set } = reviveFunction(codeFor(code, { ...reading, isBlock: false }), names, undefined, compileHere);
    set(0, outerScope);
    if (specifiers) set(1, this.#importer(specifiers));
    return fn;
  }

  /** Lets the packages that its file imports be recognised among its variables. */
  noteImports(): void {
    noteImports(this.#file());
  }

  #file(): string {
    return fileOf(this.fn, this.#source, this.#variables ?? noVariables) ?? callerPlaces(this.#site)[0]?.file ??
      join(process.cwd(), "block.ts");
  }

  /** `import()` as it is in the function's own file. */
  #importer(specifiers: string[]): AnyFunction {
    const importer = this.#file();
    const load = (specifier: string, options?: ImportCallOptions) => {
      const target = resolveImport(specifier, importer) ?? specifier;
      return import(isAbsolute(target) ? pathToFileURL(target).href : target, options);
    };
    const sourceFor = (specifier: string) => (
      { specifier, importer, file: resolveImport(specifier, importer), library: () => undefined }
    );
    importers.set(load, specifiers.map(sourceFor));
    return load;
  }

  #recover({ text }: Source): Source {
    const original = recoverOriginal(this.fn, text, this.#site) ??
      this.#refuse(`Bun has optimised its variables away, and its source could not be found beyond doubt: ${PRELOAD}.`);
    return writtenSource(original);
  }

  #compile(text: string): Compiled {
    const compiled = compile({ text, as: "function" });
    return typeof compiled === "string" ? this.#refuse(compiled) : compiled;
  }

  #refuse(reason: string): never {
    throw new TypeError(`Cannot expose the variables of ${this.label} as ${reason}`);
  }
}
