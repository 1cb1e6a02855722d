/** One module of a library, from linking to evaluation. */
import type { Compile } from "./code.ts";
import { AfarError } from "./errors.ts";
import { type LibraryModule, type Linker, LINKER_NAME, type ModuleBody, type Namespace } from "./library.ts";
import { explainFailure, lackError, processFor, standIn } from "./library_host.ts";
import { hooks } from "./probe_hooks.ts";

/** What a module needs from its loader. */
export interface Surroundings {
  compile: Compile;
  builtin(name: string): unknown;
  /** The module with this id, or `undefined` if the id names a built-in. */
  find(id: string): Module | undefined;
}

interface Binding {
  read(): unknown;
  /** Whether its value can no longer change, once its module has run. */
  isFixed(): boolean;
}

/** What an import leads to. */
type Dependency = Module | { namespace: Namespace };

const newNamespace = (): Namespace => Object.create(null, { [Symbol.toStringTag]: { value: "Module" } });

function define(namespace: Namespace, name: string, descriptor: PropertyDescriptor): void {
  Object.defineProperty(namespace, name, { ...descriptor, enumerable: true, configurable: true });
}

/** Fills a namespace as importing CommonJS does. */
function mirror(namespace: Namespace, exports: unknown): Namespace {
  const names = Object(exports) === exports && !Array.isArray(exports) ? Object.keys(exports as object) : [];
  for (const name of [...names, "default"].sort()) {
    const own = name === "default" ? { value: exports } : Object.getOwnPropertyDescriptor(exports, name)!;
    define(namespace, name, "value" in own ? { value: own.value } : { get: () => (exports as Namespace)[name] });
  }
  return namespace;
}

/** The namespace of a built-in module. Any of `names` that the sandbox's version lacks fails when it is used. */
export function builtinNamespace(name: string, exports: unknown, names: string[], user?: string): Namespace {
  if (exports === undefined) return standIn(`'${name}'`, user);
  const namespace = mirror(newNamespace(), exports);
  for (const member of names.filter((member) => !(member in namespace))) {
    define(namespace, member, { value: (exports as Namespace)[member] ?? standIn(`${member} of '${name}'`, user) });
  }
  return namespace;
}

/** A module is linked, then evaluated, and each happens once. */
export class Module {
  readonly namespace: Namespace = newNamespace();
  /** CommonJS's `module`. */
  readonly commonJs: { exports: unknown; id: string; filename: string; loaded: boolean };
  #state: "new" | "linked" | "running" | "done" = "new";
  #failure?: { error: unknown };
  /** Settles when it has run, if it or one of its imports has a top-level `await`. */
  #finished?: Promise<void>;
  #body?: ReturnType<ModuleBody>;
  #dependencies = new Map<string, Dependency>();
  #importedNames = new Map<string, string[]>();
  #bindings = new Map<string, Binding>();
  #stars: Dependency[] = [];

  constructor(readonly id: string, readonly file: LibraryModule, readonly surroundings: Surroundings) {
    this.commonJs = { exports: {}, id, filename: id, loaded: false };
  }

  /** Runs it and all it imports. Gives a promise only if one of them has a top-level `await`. */
  run(): Promise<void> | undefined {
    const linked: Module[] = [];
    try {
      this.#link(linked);
      for (const module of linked) module.#publish();
      for (const module of linked) module.#checkImports();
    } catch (error) {
      for (const module of linked) module.#state = "new";
      throw error;
    }
    return this.#evaluate(new Set());
  }

  /** Runs it for a caller that cannot wait. */
  runNow(): void {
    const finished = this.run();
    if (!finished) return;
    // Whoever imports it later hears of a failure.
    finished.catch(() => {});
    throw new AfarError(
      `Cannot load ${this.id} here as it, or a module that it imports, has a top-level await. ` +
        "Load it with `await import()` inside the block.",
    );
  }

  #link(linked: Module[]): void {
    if (this.#state !== "new") return;
    this.#state = "linked";
    linked.push(this);
    if (!this.file.esm) return;
    this.#stars = [];
    const linker = this.#linker();
    this.#body = (this.#compile(this.file.source, linker) as ModuleBody).call(undefined, linker);
    const declared = this.#body.next();
    if (Symbol.asyncIterator in this.#body) (declared as Promise<unknown>).catch(() => {});
    for (const specifier of this.#importedNames.keys()) {
      const dependency = this.#dependencies.get(specifier) ?? this.#resolve(specifier);
      if (dependency instanceof Module) dependency.#link(linked);
    }
  }

  #compile(expression: string, linker: Linker): unknown {
    const head = `(function (${LINKER_NAME}, global, self, process) { return `;
    const outer = this.surroundings.compile(`${head}${expression}\n})`, this.id) as (...args: unknown[]) => unknown;
    return outer(linker, globalThis, globalThis, expression.includes("process") ? processFor(this.id) : undefined);
  }

  #linker(): Linker {
    const url = `file://${encodeURI(this.id.replaceAll("\\", "/").replace(/^(?!\/)/, "/"))}`;
    return {
      link: (specifier, names) => {
        this.#importedNames.set(specifier, names);
        // A link that leads nowhere is reported by `#link`, as an async body would swallow the error.
        if (typeof this.file.links[specifier] !== "string") return newNamespace();
        this.#dependencies.set(specifier, this.#resolve(specifier, names));
        return this.#dependencies.get(specifier)!.namespace;
      },
      export: (name, read, live) => void this.#bindings.set(name, { read, isFixed: () => !live }),
      exportFrom: (name, specifier, imported) => {
        const dependency = this.#dependencies.get(specifier);
        if (dependency) this.#bindings.set(name, forward(dependency.namespace, imported));
      },
      exportAll: (specifier) => void this.#stars.push(this.#dependencies.get(specifier)!),
      nameDefault: (fn) => void Object.defineProperty(fn, "name", { value: "default" }),
      import: async (specifier) => {
        // An import never runs a module in the middle of the one that asks for it.
        await undefined;
        const dependency = this.#resolve(String(specifier));
        if (dependency instanceof Module) await dependency.run();
        return dependency.namespace;
      },
      loop: hooks.loop,
      meta: { url, filename: this.id, dirname: this.#folder(), main: false },
    };
  }

  #folder(): string {
    return this.id.replace(/[\\/][^\\/]*$/, "");
  }

  #target(specifier: string): string {
    const link = Object.hasOwn(this.file.links, specifier) ? this.file.links[specifier] : undefined;
    if (typeof link === "string") return link;
    if (link === undefined && specifier.startsWith("node:")) return specifier;
    const error = link ? new AfarError(link.error) : lackError("a module whose name it computes as it runs", this.id);
    throw Object.assign(error, { code: "MODULE_NOT_FOUND" });
  }

  #builtin(name: string, specifier: string): unknown {
    const exports = this.surroundings.builtin(name);
    if (exports === undefined && this.file.optional?.includes(specifier)) throw lackError(`'${name}'`, this.id);
    return exports;
  }

  #resolve(specifier: string, names: string[] = []): Dependency {
    const id = this.#target(specifier);
    return this.surroundings.find(id) ??
      { namespace: builtinNamespace(id, this.#builtin(id, specifier), names, this.id) };
  }

  #require = (specifier: string): unknown => {
    const id = this.#target(specifier);
    const module = this.surroundings.find(id);
    if (!module) return this.#builtin(id, specifier) ?? standIn(`'${id}'`, this.id);
    module.runNow();
    if (!module.file.esm) return module.commonJs.exports;
    const { namespace } = module;
    if ("module.exports" in namespace) return namespace["module.exports"];
    // Compiled code looks for this mark before it trusts `default`.
    if ("default" in namespace && !("__esModule" in namespace)) {
      Object.defineProperty(namespace, "__esModule", { value: true });
    }
    return namespace;
  };

  /** Every export known so far, with those of `export *`. */
  #allBindings(seen: Set<Module>): Map<string, Binding> {
    const bindings = new Map(this.#bindings);
    seen.add(this);
    for (const star of this.#stars) {
      if (seen.has(star as Module)) continue;
      const isOpen = star instanceof Module && star.file.esm && star.#state !== "done";
      for (const name of isOpen ? star.#allBindings(seen).keys() : Object.keys(star.namespace)) {
        if (name !== "default" && !bindings.has(name)) bindings.set(name, forward(star.namespace, name));
      }
    }
    return bindings;
  }

  /** Once the module has run, exports that cannot change lose their getters, which would slow every use. */
  #publish(): void {
    const bindings = this.#allBindings(new Set());
    for (const name of [...bindings.keys()].sort()) {
      const { read, isFixed } = bindings.get(name)!;
      define(this.namespace, name, this.#state === "done" && isFixed() ? { value: read() } : { get: read });
    }
  }

  #checkImports(): void {
    for (const [specifier, names] of this.#importedNames) {
      const from = this.#dependencies.get(specifier);
      if (!(from instanceof Module) || !from.file.esm || from.#stars.length > 0) continue;
      const absent = names.find((name) => !(name in from.namespace));
      if (absent) {
        throw new SyntaxError(`${this.id} imports '${absent}' from '${specifier}', which has no such export.`);
      }
    }
  }

  /** `importers` are the modules whose evaluation led here. Waiting for one of those would never end. */
  #evaluate(importers: Set<Module>): Promise<void> | undefined {
    if (this.#failure) throw this.#failure.error;
    if (this.#state !== "linked") return importers.has(this) ? undefined : this.#finished;
    this.#state = "running";
    importers.add(this);
    try {
      const waits = [...this.#dependencies.values()]
        .map((dependency) => dependency instanceof Module ? dependency.#evaluate(importers) : undefined)
        .filter(Boolean);
      const ran = waits.length > 0 ? Promise.all(waits).then(() => this.#runBody()) : this.#runBody();
      if (ran) this.#finished = ran.then(() => this.#finish(), (error) => this.#fail(error));
      else this.#finish();
      return this.#finished;
    } catch (error) {
      return this.#fail(error);
    } finally {
      importers.delete(this);
    }
  }

  #runBody(): Promise<unknown> | undefined {
    if (this.#body) {
      const step = this.#body.next();
      return Symbol.asyncIterator in this.#body ? step as Promise<unknown> : undefined;
    }
    const module = this.commonJs;
    const expression = `function (exports, require, module, __filename, __dirname) {${this.file.source}\n}`;
    const body = this.#compile(expression, this.#linker()) as (...args: unknown[]) => void;
    const require = Object.assign(this.#require, { resolve: standIn("require.resolve()", this.id) });
    body.call(module.exports, module.exports, require, module, this.id, this.#folder());
    module.loaded = true;
  }

  #finish(): void {
    this.#state = "done";
    this.#finished = this.#body = undefined;
    if (this.file.esm) this.#publish();
    else mirror(this.namespace, this.commonJs.exports);
  }

  #fail(error: unknown): never {
    this.#failure = { error: explainFailure(error, this.id) };
    throw this.#failure.error;
  }
}

function forward(namespace: Namespace, name: string): Binding {
  return {
    read: () => namespace[name],
    isFixed: () => "value" in (Object.getOwnPropertyDescriptor(namespace, name) ?? {}),
  };
}
