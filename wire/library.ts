import type { Loop } from "./probe_hooks.ts";

/** One file of a library. */
export interface LibraryModule {
  /**
   * For CommonJS, the body of a function of `exports`, `require` and `module`. For an ES module, a `ModuleBody`. Either
   * has the lines of the file, so that stacks stay true.
   */
  source: string;
  /** What each specifier in the file leads to: a module's id, a built-in's name, or why it could not be resolved. */
  links: Record<string, string | { error: string }>;
  /** Whether the file was an ES module. Importing any other gives its `module.exports` as `default`. */
  esm: boolean;
  /** The specifiers that it loads only inside `try`, and so can do without. */
  optional?: string[];
}

/** A module with all it imports, ready to run on a host that never installed it. Ids are the caller's file paths. */
export interface Library {
  entry: string;
  modules: Record<string, LibraryModule>;
}

/** What `import * as` gives. */
export type Namespace = Record<string, unknown>;

/**
 * An ES module as a generator function. Up to its `yield` it declares what it imports and exports, and the rest runs
 * after its imports have. So functions are hoisted across a cycle as they are in the runtime.
 */
export type ModuleBody = (linker: Linker) => Generator<void> | AsyncGenerator<void>;

/** What stands in for `import` and `export` in a `ModuleBody`. */
export interface Linker {
  /** Gives the namespace, which is filled in later. `names` are those imported by name. */
  link(specifier: string, names: string[]): Namespace;
  /** Exports a variable. One that is `live` is assigned to after its declaration. */
  export(name: string, read: () => unknown, live?: boolean): void;
  exportFrom(name: string, specifier: string, imported: string): void;
  exportAll(specifier: string): void;
  /** Names an anonymous default function. */
  nameDefault(fn: object): void;
  import(specifier: unknown): Promise<object>;
  loop(): Loop;
  meta: object;
}

/** The variable that holds the `Linker`. CommonJS has it too, for `import()`. */
export const LINKER_NAME = "$afar";

/** The link that stands for afar itself, which is never gathered. */
export const AFAR_LINK = "@afar/core";

const NAME = String.raw`((?:@[^/]+/)?[^/]+)`;
/** In `node_modules`, in Deno's cache, or in Bun's. */
const PACKAGE_FILE = new RegExp(
  String.raw`^.*/(?:node_modules/${NAME}|npm/[^/]+/${NAME}/\d+\.\d+\.\d+[^/]*|install/cache/${NAME}@\d[^/]*@@@\d+)/`,
);

/** The name of the installed package that a file is in, if it is in one. */
export function packageOf(file: string): string | undefined {
  return PACKAGE_FILE.exec(file.replaceAll("\\", "/"))?.slice(1).find(Boolean);
}

/** Names a module for the start of an error's message. */
export function describeModule(file: string): string {
  const name = packageOf(file);
  return name ? `The package '${name}'` : `The module ${file}`;
}

/** Ends the message of an error that only the host's own runtime can avoid. */
export const USE_NATIVE = 'Run the block with afar.with({ isolation: "native" }).';
