/** One file of a library, as the body of a CommonJS function of `exports`, `require` and `module`. */
export interface LibraryModule {
  /** Has the lines of the file, so that stacks stay true. */
  source: string;
  /** What each specifier in the file leads to: a module's id, a `node:` name, or why it could not be resolved. */
  links: Record<string, string | { error: string }>;
  /** Whether the file was an ES module. Importing any other gives its `module.exports` as `default`. */
  esm: boolean;
}

/** A module with all it imports, ready to run on a host that never installed it. Ids are the caller's file paths. */
export interface Library {
  entry: string;
  modules: Record<string, LibraryModule>;
}
