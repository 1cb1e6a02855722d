// deno-lint-ignore no-explicit-any -- stands for every function and class
export type AnyFunction = ((...args: any[]) => unknown) | (abstract new (...args: any[]) => unknown);

/** The text of a function, class or block, ready to run anywhere. Plain data. */
export interface Code {
  /** A hash of the text and of where it was written. Stack frames name it as `afar-code-<id>`. */
  id: string;
  /** JavaScript, with probes in the functions it makes so that those can be sent on. */
  text: string;
  /** How `reviveFunction` must read the text, such as an expression, a method or a class. */
  form: string;
  /** The free names that it assigns to. */
  assigned: string[];
  /** The function's `name`. */
  name?: string;
}

/** A function as it is now. */
export interface Closure {
  code: Code;
  /** The free names that are bound, and their values. Any other resolves to a global where the code runs. */
  names: string[];
  values: unknown[];
  /** Those of `names` whose values came from `Supplied`. Functions share such a variable by its name. */
  supplied?: string[];
  /** Own properties, of the function and of its `prototype`, that its text does not make again. */
  statics?: PropertyKey[];
  members?: PropertyKey[];
  /** The object that `super` starts from, for a method that uses it. */
  home?: object;
  /** The literal specifiers that it passes to `import()`, and the file they are relative to. */
  imports?: { specifiers: string[]; importer: string };
}

/** The variables of `scope` and `data`. They beat closures, in helpers too. */
export interface Supplied {
  has(name: string): boolean;
  get(name: string): unknown;
  /** All of them. Where Bun may have inlined a constant, these say whether its text of a function will do. */
  names?(): string[];
}

/** What a call gives the reader of its functions. */
export interface CaptureContext {
  supplied: Supplied;
  /** Native tasks have their runtime's globals, so more names count as built in. */
  native: boolean;
  /** Made in the user's call. Its stack says where that was; reading it is slow. */
  site?: Error;
  shows?: Shows;
}

/** When a block shows its final expression, for a notebook or REPL: always, or only if that is not its result. */
export type Shows = "always" | "aside";

/** Something that a package exports: `path` leads from the module's namespace to it. */
export interface Imported {
  specifier: string;
  importer: string;
  /** The resolved file, or the `node:` name. */
  file: string;
  path: string[];
}

/** Reads functions. Callers have one that parses and reads closures; tasks have one that asks probes. */
export interface Capture {
  /**
   * Reads a block as a function of no arguments that follows the result rules, or that returns the variables named by
   * `results` as an array. Throws `MissingBindingError`.
   */
  readBlock(block: AnyFunction | string, results: string[] | undefined, context: CaptureContext): Closure;
  /**
   * Reads a function or class. An `entry` is what a task calls, so its unbound names throw `MissingBindingError` now; a
   * helper's fail when reached. Gives a string that says why, and what to do, if it cannot be sent. A method that uses
   * `super` needs its `holder`, the object that has it as an own property.
   */
  readFunction(fn: AnyFunction, entry: boolean, context: CaptureContext, holder?: object): Closure | string;
  /** Splits closures that all have `name` into those that have the very same variable. */
  groupByVariable(closures: Closure[], name: string): Closure[][];
  /** Whether `name` of one closure and `alias` of another, which hold the same value, are the very same variable. */
  isAlias(owner: Closure, name: string, other: Closure, alias: string): boolean;
  /** What travels in place of one of the user's modules that was imported as a whole. */
  standInFor?(namespace: object): object | undefined;
  /** Says which package a value came from, of those that the functions read so far import. */
  importOf(value: object): Imported | undefined;
}

/** A variable that several revived functions share. */
export interface Cell {
  value: unknown;
}

/** A revived function whose variables are still to be set, as they may lead back to it. */
export interface Revived {
  fn: AnyFunction;
  /** Reads the variable `names[index]`. */
  get(index: number): unknown;
  /** Sets the variable `names[index]`. */
  set(index: number, value: unknown): void;
  /** Sets the object that `super` starts from. */
  setHome(home: object): void;
}

/** Evaluates an expression in the global scope of this realm, in sloppy mode. Its frames show `filename`. */
export type Compile = (source: string, filename: string) => unknown;

/** The variable through which compiled code calls `import()`. The encoder binds it for closures with `imports`. */
export const IMPORT_NAME = "$import";

/** The variable through which a compiled block shows its final expression. */
export const SHOW_NAME = "$afarShow";
