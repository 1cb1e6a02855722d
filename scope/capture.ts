/** Reads functions and blocks for callers on Deno and Bun. */
import { basename, join } from "node:path";
import process from "node:process";
import { type AnyFunction, type Capture, type CaptureContext, SHOW_NAME, type Shows } from "../wire/code.ts";
import { NotSerializableError } from "../wire/errors.ts";
import { blockExports } from "../wire/host_realm.ts";
import { packageRoot } from "../wire/package_root.ts";
import { noVariables, type Variables } from "../wire/probe.ts";
import {
  addProperties,
  bindVariables,
  type Compiled,
  NO_SOURCE,
  type ReadClosure,
  type Role,
  type Surroundings,
} from "../wire/probe_closure.ts";
import { compile } from "./compile.ts";
import { callerPlaces } from "./frames.ts";
import { groupByVariable, isAlias } from "./grouping.ts";
import { importOf, noteImports } from "./library/imports.ts";
import { pruneNamespaces, readExport, standInForNamespace } from "./namespaces.ts";
import { notebookVariables } from "./notebook.ts";
import { noteCellImports } from "./notebook_imports.ts";
import { notebookImportOf } from "./notebook_packages.ts";
import { codeFor, fileOf } from "./origins.ts";
import { isPreloading } from "./preloaded.ts";
import { recoverOriginal, seemsDeclared } from "./recover.ts";
import { isBuiltIn, runtime } from "./runtime.ts";
import { type Source, sourceOf, variablesOf, writtenSource } from "./source.ts";
import { nameInText, withRenamed } from "./written_names.ts";

const PRELOAD = "bun --preload @afar/core/register";

const surroundings: Surroundings = {
  isBuiltIn,
  placeOf({ site }) {
    const [place] = callerPlaces(site);
    return place && `${basename(place.file)}:${place.line}`;
  },
  advice() {
    if (runtime.isNotebook) {
      return "In a notebook or REPL, afar reads only top-level variables, and only where it is sure that they are meant. " +
        "For a function of your own file, import afar before that file, or `await import()` it in the block.";
    }
    if (runtime.name === "deno") return "Or let afar read closures: run Deno with --allow-sys";
    if (runtime.name !== "bun") return undefined;
    if (!packageRoot) {
      return isPreloading()
        ? "If it is a package's, a bundle cannot send it: `await import()` the package in a native block."
        : "Or let afar read closures: build with bundlerPlugin of @afar/core/register";
    }
    return isPreloading()
      ? "If a package made it, as with a schema, its variables cannot be read: make it inside the block."
      : `Or let afar read closures: ${PRELOAD}`;
  },
};

const NO_ORIGINAL = "Bun has optimised its text, and its source could not be found beyond doubt. " +
  `Run with \`${PRELOAD}\`, or write the block as a string.`;

/** Stands in for a closure that cannot be read. Its source, if that is known, says which names are variables. */
function hiddenVariables({ original, text }: Source, site: Error | undefined): Variables {
  const hides = (name: string, isGuarded: boolean) => {
    if (original) return original.declared.includes(name);
    return name in globalThis || isGuarded ? seemsDeclared(name, text, site) : true;
  };
  return { ...noVariables, hides };
}

/** Whether Bun's text of a function does what its source would. */
function isFaithful(compiled: Compiled | string, results: string[] | undefined, { supplied }: CaptureContext): boolean {
  return typeof compiled !== "string" && !results && !compiled.followsRules &&
    !compiled.free.some((name) => name.startsWith("__")) &&
    // A supplied name that the text lacks may be that of a constant that was inlined.
    (supplied.names?.().every((name) => compiled.free.includes(name)) ?? false);
}

function compileSource({ text }: Source, role: Role, results: string[] | undefined, shows?: Shows): Compiled | string {
  return compile(role === "block" ? { text, as: "block", results, shows } : { text, as: "function" });
}

function bindShow({ names, values }: ReadClosure, { displays }: Compiled): void {
  if (!displays) return;
  names.push(SHOW_NAME);
  values.push(blockExports.get("show"));
}

function noteSpecifiers(closure: ReadClosure, { specifiers }: Compiled, file: string | undefined, site?: Error): void {
  if (!specifiers) return;
  closure.imports = { specifiers, importer: file ?? callerPlaces(site)[0]?.file ?? join(process.cwd(), "block.ts") };
}

function read(fn: AnyFunction, role: Role, context: CaptureContext, results?: string[], holder?: object) {
  noteCellImports();
  let source = sourceOf(fn);
  if (!source) return NO_SOURCE;
  let compiled = compileSource(source, role, results, context.shows);
  if (source.kind === "optimised" && !isFaithful(compiled, results, context)) {
    const original = recoverOriginal(fn, source.text, context.site, role !== "helper");
    if (!original) return typeof compiled === "string" ? compiled : NO_ORIGINAL;
    compiled = compileSource(source = writtenSource(original), role, results);
  }
  if (source.kind === "engine" && typeof compiled !== "string") {
    const engine = source;
    const findFile = () => fileOf(fn, engine, noVariables) ?? callerPlaces(context.site)[0]?.file;
    context = withRenamed(context, engine.text, compiled.free, findFile);
    const { unknownResults } = compiled;
    if (unknownResults.length > 0) {
      const names = results!.map((name) =>
        unknownResults.includes(name) ? nameInText(engine.text, name, findFile) : name
      );
      compiled = compileSource(source, role, names, context.shows);
    }
  }
  if (typeof compiled === "string") return compiled;

  const needsClosure = compiled.free.some((name) => !context.supplied.has(name));
  const variables = needsClosure
    ? variablesOf(fn, source, compiled.self, role === "helper" ? undefined : context.site) ??
      hiddenVariables(source, context.site)
    : noVariables;
  const closure = bindVariables(fn, compiled, variables, role, context, surroundings);
  closure.code = codeFor(compiled.code, { fn, source, variables, isBlock: role === "block", site: context.site });
  if (compiled.specifiers || closure.values.some((value) => Object(value) === value)) {
    const file = fileOf(fn, source, variables);
    if (file) noteImports(file);
    pruneNamespaces(closure, compiled);
    noteSpecifiers(closure, compiled, file, context.site);
  }
  bindShow(closure, compiled);
  return role === "block" && !compiled.usesSuper ? closure : addProperties(closure, compiled, holder);
}

function readStatements(text: string, results: string[] | undefined, context: CaptureContext): ReadClosure | string {
  noteCellImports();
  const compiled = compile({ text, as: "statements", results, shows: context.shows });
  if (typeof compiled === "string") return compiled;
  const variables = runtime.isNotebook ? notebookVariables : noVariables;
  const closure = bindVariables(undefined, compiled, variables, "block", context, surroundings);
  noteSpecifiers(closure, compiled, undefined, context.site);
  bindShow(closure, compiled);
  return closure;
}

/** The reader of functions for this process. */
export const capture: Capture = {
  readBlock(block, results, context) {
    const closure = typeof block === "string"
      ? readStatements(block, results, context)
      : read(block, "block", context, results);
    if (typeof closure !== "string") return closure;
    const place = surroundings.placeOf(context);
    throw new NotSerializableError(`Cannot send the block${place ? ` at ${place}` : ""} as ${closure}`);
  },
  readFunction: (fn, entry, context, holder) =>
    readExport(fn) ?? read(fn, entry ? "entry" : "helper", context, undefined, holder),
  groupByVariable: (closures, name) => groupByVariable(closures as ReadClosure[], name),
  isAlias: (owner, name, other, alias) => isAlias(owner as ReadClosure, name, other as ReadClosure, alias),
  standInFor: standInForNamespace,
  importOf: runtime.isNotebook ? (value) => importOf(value) ?? notebookImportOf(value) : importOf,
};
