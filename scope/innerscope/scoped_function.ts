import type { AnyFunction } from "../../wire/code.ts";
import { refusedTypes } from "../../wire/codec/realm.ts";
import { MissingBindingError } from "../../wire/errors.ts";
import { mapStack } from "../stack.ts";
import { display } from "./display.ts";
import { checkOptions, findIn } from "./options.ts";
import type { Report } from "./rewrite.ts";
import { Scope } from "./scope.ts";
import { Subject } from "./subject.ts";
import type { Mapping, Scoped, ScopedFunctionOptions } from "./types.ts";

/** The base of a class whose instances are functions. */
class Callable {
  constructor(invoke: (self: never, receiver: unknown, args: unknown[]) => unknown) {
    const self = function (this: unknown, ...args: unknown[]): unknown {
      return invoke(self as never, this, args);
    };
    return Object.setPrototypeOf(self, new.target.prototype);
  }

  static {
    Object.setPrototypeOf(this.prototype, Function.prototype);
  }
}

/** Calling a `ScopedFunction` runs the function and gives its `Scope`. */
export interface ScopedFunction<Args extends unknown[], Result> {
  (...args: Args): Scoped<Result>;
}

/**
 * A function with its outer names looked up, which gives a `Scope` when it is called.
 *
 * @example
 * ```ts
 * import { innerscope } from "@afar/core";
 *
 * const rate = 2;
 * const price = innerscope.scopedFunction((count: number) => count * rate, { useClosures: false });
 * console.log([...price.missing]); // ["rate"]
 * console.log(price.bind({ rate: 5 })(3).returnValue); // 15
 * ```
 */
export class ScopedFunction<Args extends unknown[] = never, Result = unknown> extends Callable {
  /** The outer names that must be bound before it can be called. */
  readonly missing: Set<string> = new Set();
  /** The outer names that it uses, with the values that each call starts from. */
  readonly outerScope: Record<string, unknown> = {};
  /** Its parameters and top-level locals. */
  readonly innerNames: Set<string>;
  /** The built-ins that it uses. */
  readonly builtinNames: Set<string> = new Set();
  readonly #subject: Subject;
  readonly #flags: { useClosures: boolean; useGlobals: boolean };
  #instance: AnyFunction | undefined;

  /** @internal */
  constructor(fn: (...args: Args) => Result, options: ScopedFunctionOptions = {}) {
    super((self: ScopedFunction, receiver, args) => self.#invoke(receiver, args));
    const mappings = checkOptions(fn, options);
    const base = #subject in fn ? fn as unknown as ScopedFunction : undefined;
    this.#subject = base ? base.#subject : new Subject(fn);
    this.#flags = {
      useClosures: options.useClosures ?? (!base || base.#flags.useClosures),
      useGlobals: options.useGlobals ?? (!base || base.#flags.useGlobals),
    };
    this.innerNames = new Set(this.#subject.rewriter.innerNames.map(this.#subject.written));
    for (const name of this.#subject.compiled.free) {
      this.#resolve(name, base ? [base.outerScope, ...mappings] : mappings);
    }
    Object.defineProperties(this, { name: { value: fn.name }, length: { value: fn.length } });
  }

  /** Gives a new `ScopedFunction` that has these variables too. The later mapping wins. */
  bind(...mappings: Mapping[]): ScopedFunction<Args, Result> {
    return new ScopedFunction(this as unknown as (...args: Args) => Result, { scope: mappings });
  }

  #resolve(free: string, mappings: Mapping[]): void {
    const name = this.#subject.written(free);
    const found = findIn(mappings, name) ?? this.#subject.lookUp(free);
    const { useClosures, useGlobals } = this.#flags;
    const isAllowed = { mapping: true, self: true, closure: useClosures, global: useGlobals };
    if ("value" in found && isAllowed[found.from]) this.outerScope[name] = found.value;
    else if (found.from === "builtin") this.builtinNames.add(name);
    else if (found.from !== "nowhere" || !this.#subject.compiled.guarded.includes(free)) this.missing.add(name);
  }

  /** The function that runs in this one's place, here or on a worker. */
  #ready(): AnyFunction {
    if (this.missing.size === 0) return this.#instance ??= this.#subject.instantiate(this.outerScope);
    const missing = [...this.missing];
    const names = new Intl.ListFormat("en-GB").format(missing.map((name) => `'${name}'`));
    const [verb, them] = missing.length === 1 ? ["is", "it"] : ["are", "them"];
    const advice = this.#flags.useClosures && this.#subject.advice;
    throw new MissingBindingError(
      `Cannot call ${this.#subject.label} as it uses ${names}, which ${verb} not bound.\n` +
        `Bind ${them}: scoped.bind({ ${missing.join(", ")} })${advice ? `\nOr let afar read closures: ${advice}` : ""}`,
      missing,
    );
  }

  #finish = (report: unknown): Scope =>
    new Scope(report as Report, (fn, scope) => new ScopedFunction(fn, { ...this.#flags, scope }));

  #invoke(receiver: unknown, args: unknown[]): unknown {
    const { isAsync, isGenerator } = this.#subject.rewriter;
    const run = () => Reflect.apply(this.#ready(), receiver, args);
    if (isGenerator) return (isAsync ? finishAsyncGenerator : finishGenerator)(run(), this.#finish);
    if (isAsync) return new Promise((resolve) => resolve(run())).then(this.#finish, rethrow);
    try {
      return this.#finish(run());
    } catch (error) {
      rethrow(error);
    }
  }

  static {
    refusedTypes.set(
      this.prototype,
      "it is a ScopedFunction, which runs on a worker only as a task of its own. Write afar.submit(scoped, ...args).",
    );
    Object.assign(this.prototype, {
      // Its variables travel as the closure of `fn`. Supplied, they would also beat those of its helpers.
      [Symbol.for("afar.sendAs")](this: ScopedFunction) {
        this.#subject.noteImports();
        return { fn: this.#ready(), supplied: new Map(), finish: this.#finish };
      },
    });
    display(this.prototype as ScopedFunction, ({ name, outerScope, innerNames, builtinNames, missing }) => ({
      title: `ScopedFunction ${name}`.trim(),
      parts: { outerScope, innerNames, builtinNames, missing },
    }));
  }
}

/** Throws an error again, with the user's file and lines in place of the rewritten function's. */
function rethrow(error: unknown): never {
  if (error instanceof Error && error.stack?.includes("afar-code-")) {
    Reflect.set(error, "stack", mapStack(error.stack));
  }
  throw error;
}

function* finishGenerator(inner: unknown, finish: (report: unknown) => Scope): Generator<unknown, Scope> {
  try {
    return finish(yield* inner as Generator);
  } catch (error) {
    rethrow(error);
  }
}

async function* finishAsyncGenerator(
  inner: unknown,
  finish: (report: unknown) => Scope,
): AsyncGenerator<unknown, Scope> {
  try {
    return finish(yield* inner as AsyncGenerator);
  } catch (error) {
    rethrow(error);
  }
}
