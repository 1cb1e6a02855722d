import type { Compile } from "./code.ts";
import type { Library, Namespace } from "./library.ts";
import { isPlainData, listExports } from "./library_exports.ts";
import { builtinNamespace, Module, type Surroundings } from "./library_module.ts";

/** What a loader needs from the realm that it runs in. */
export interface LoaderOptions {
  compile: Compile;
  /** The exports of a `node:` module or of `@afar/core`, or `undefined` if this realm lacks it. */
  builtin(name: string): unknown;
}

/** Where a value is exported: `path` leads from the library's namespace to it. */
export interface LibraryExport {
  library: Library;
  path: string[];
}

/** Runs libraries. A module is evaluated once, however many libraries hold it. */
export class LibraryLoader {
  readonly #options: LoaderOptions;
  /** Modules by id. A library whose files differ from those of the same name gets a table of its own. */
  readonly #tables: Map<string, Module>[] = [];
  readonly #entries = new WeakMap<Library, Module>();
  readonly #builtins = new Map<string, Namespace>();
  readonly #unindexed = new Map<Namespace, Library>();
  readonly #indexed = new WeakSet<Namespace>();
  readonly #exports = new WeakMap<object, LibraryExport>();

  constructor(options: LoaderOptions) {
    this.#options = options;
  }

  /** Gives the library's namespace, as `import * as` would. Throws if it has a top-level `await` still to finish. */
  load(library: Library): object {
    const entry = this.#entryOf(library);
    entry?.runNow();
    return this.#namespaceOf(library, entry);
  }

  /** Gives the library's namespace, as `import()` would. */
  async import(library: Library): Promise<object> {
    const entry = this.#entryOf(library);
    await entry?.run();
    return this.#namespaceOf(library, entry);
  }

  /** Says which loaded library exports a value. Plain data has no answer, as it travels as a copy. */
  exportOf(value: object): LibraryExport | undefined {
    if (this.#unindexed.size > 0) this.#index();
    return this.#exports.get(value);
  }

  #index(): void {
    for (const [namespace, library] of this.#unindexed) {
      this.#indexed.add(namespace);
      const found = library.modules[library.entry]?.esm
        ? listExports(namespace, [])
        : [{ value: namespace, path: [] }, ...listExports(namespace.default, ["default"])];
      for (const { value, path } of found) {
        if (!this.#exports.has(value) && !isPlainData(value)) this.#exports.set(value, { library, path });
      }
    }
    this.#unindexed.clear();
  }

  #namespaceOf(library: Library, entry: Module | undefined): Namespace {
    const name = library.entry;
    if (!entry && !this.#builtins.has(name)) {
      this.#builtins.set(name, builtinNamespace(name, this.#options.builtin(name), []));
    }
    const namespace = entry?.namespace ?? this.#builtins.get(name)!;
    if (!this.#indexed.has(namespace)) this.#unindexed.set(namespace, library);
    return namespace;
  }

  #entryOf(library: Library): Module | undefined {
    if (!Object.hasOwn(library.modules, library.entry)) return undefined;
    if (!this.#entries.has(library)) this.#entries.set(library, this.#admit(library).get(library.entry)!);
    return this.#entries.get(library);
  }

  #admit(library: Library): Map<string, Module> {
    const files = Object.entries(library.modules);
    const agrees = (table: Map<string, Module>) =>
      files.every(([id, { source }]) => (table.get(id)?.file.source ?? source) === source);
    const table = this.#tables.find(agrees) ?? new Map<string, Module>();
    if (!this.#tables.includes(table)) this.#tables.push(table);
    const surroundings: Surroundings = {
      compile: (source, filename) => this.#options.compile(source, filename),
      builtin: (name) => this.#options.builtin(name),
      find: (id) => table.get(id),
    };
    for (const [id, file] of files) if (!table.has(id)) table.set(id, new Module(id, file, surroundings));
    return table;
  }
}
