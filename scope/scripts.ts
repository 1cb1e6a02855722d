/** Finds how a variable that the inspector shows was declared, from the text of its script. */
import type { ScopeManager, Variable } from "eslint-scope";
import type { AnyFunction } from "../wire/code.ts";
import { TextCache } from "./cache.ts";
import { type Location, scriptAt, textOf, urlOf } from "./inspector.ts";
import { functionsIn, scopeOf, scopesOf, type Written } from "./syntax.ts";
import { parseFile } from "./typescript.ts";
import type { Syntax } from "./typescript_syntax.ts";

export interface Script {
  id: string;
  text: string;
  program: Syntax;
  scopes: ScopeManager;
  functions: Written[];
  lineStarts: number[];
}

/** A variable, in the script that declares it. */
export interface Declaration {
  script: Script;
  variable: Variable;
}

/** A syntax tree takes about this many times the memory of its text. */
const TREE_WEIGHT = 30;
const scripts = new TextCache<Script | "unreadable">();

function parseScript(id: string): Script | "unreadable" {
  try {
    const text = textOf(id);
    const program = parseFile(text, "script.js") as unknown as Syntax;
    const lineStarts = [0, ...Array.from(text.matchAll(/\r\n?|[\n\u2028\u2029]/g), (end) => end.index + end[0].length)];
    return { id, text, program, scopes: scopesOf(program), functions: functionsIn(program, text), lineStarts };
  } catch {
    return "unreadable";
  }
}

function scriptOf(id: string): Script | undefined {
  let script = scripts.get(id);
  if (!script) {
    script = parseScript(id);
    scripts.set(id, script, script === "unreadable" ? 0 : script.text.length * TREE_WEIGHT);
  }
  return script === "unreadable" ? undefined : script;
}

/** How many functions with the same text stand before the one at a location. */
export function copiesBefore(text: string, location: Location): number {
  const script = scriptOf(location.scriptId);
  if (!script) return 0;
  const offset = script.lineStarts[location.lineNumber] + location.columnNumber;
  return script.functions.filter(({ start, end }) => end <= offset && script.text.slice(start, end) === text).length;
}

/** The syntax of a function. */
export function findWritten(fn: AnyFunction, location: Location): { script: Script; written: Written } | undefined {
  const script = scriptOf(location.scriptId);
  if (!script) return undefined;
  const offset = script.lineStarts[location.lineNumber] + location.columnNumber;
  const text = Function.prototype.toString.call(fn);
  const written = script.functions.find(({ start, end }) =>
    start <= offset && offset < end && end - start === text.length && script.text.startsWith(text, start)
  );
  return written && { script, written };
}

/** The declaration that a free name of a function refers to. For an import, that is the `import`. */
export function declarationOf(fn: AnyFunction, location: Location | undefined, name: string): Declaration | undefined {
  const found = location && findWritten(fn, location);
  if (!found) return undefined;
  const { script, written } = found;
  const variable = scopeOf(written.node, script.scopes).through.find((use) => use.identifier.name === name)?.resolved;
  return variable ? { script, variable } : undefined;
}

const nameOf = (node: Syntax): string => node.name ?? node.value;

function moduleVariable(script: Script, name: string): Variable | undefined {
  return script.scopes.scopes.find(({ type }) => type === "module")?.set.get(name);
}

/** Where an import leads: by its path, or else through the import map. Empty for a package. */
function urlOfImport(specifier: string, importer: string): string {
  if (/^(?:\.{0,2}\/|file:|https?:)/.test(specifier)) return URL.parse(specifier, importer)?.href ?? "";
  try {
    return import.meta.resolve(specifier);
  } catch {
    return "";
  }
}

function exported(from: Script, specifier: string, name: string, seen: Set<string>): Declaration | undefined {
  const id = scriptAt(urlOfImport(specifier, urlOf(from.id)));
  const script = id && !seen.has(`${id} ${name}`) ? scriptOf(id) : undefined;
  if (!script) return undefined;
  seen.add(`${id} ${name}`);
  const local = (name: string) => {
    const variable = moduleVariable(script, name);
    return variable && originOf({ script, variable }, seen);
  };
  const statements: Syntax[] = script.program.body;
  for (const { type, declaration, specifiers, source } of statements) {
    if (type === "ExportDefaultDeclaration" && name === "default") return declaration.id && local(declaration.id.name);
    if (type !== "ExportNamedDeclaration") continue;
    if (declaration && script.scopes.getDeclaredVariables(declaration).includes(moduleVariable(script, name)!)) {
      return local(name);
    }
    const match = specifiers.find((specifier: Syntax) => nameOf(specifier.exported) === name);
    if (match) return source ? exported(script, source.value, nameOf(match.local), seen) : local(match.local.name);
  }
  for (const statement of statements) {
    const found = statement.type === "ExportAllDeclaration" && !statement.exported &&
      exported(script, statement.source.value, name, seen);
    if (found) return found;
  }
}

/** The variable behind `name.key`, where a script has `name` from `import * as name`. */
export function exportOf(scriptId: string, name: string, key: string): Declaration | undefined {
  const script = scriptOf(scriptId);
  const { node, parent } = (script && moduleVariable(script, name))?.defs[0] as unknown as Syntax ?? {};
  return node?.type === "ImportNamespaceSpecifier" ? exported(script!, parent.source.value, key, new Set()) : undefined;
}

/** Follows an import to the variable that another module declares. Gives up at a package's name. */
export function originOf(declaration: Declaration, seen: Set<string> = new Set()): Declaration | undefined {
  const { type, node, parent } = declaration.variable.defs[0] as unknown as Syntax ?? {};
  if (type !== "ImportBinding" || node.type === "ImportNamespaceSpecifier") return declaration;
  return exported(declaration.script, parent.source.value, node.imported ? nameOf(node.imported) : "default", seen);
}

/** Whether a variable keeps its value once it is initialised. */
export function isConstant(declaration: Declaration): boolean {
  const origin = originOf(declaration);
  if (!origin || origin.variable.defs.length !== 1) return false;
  const { variable, script } = origin;
  const { parent } = variable.defs[0] as unknown as Syntax;
  if (parent?.kind === "const") return true;
  // A `var` can be read before its first value is set, and `eval` or `arguments` can assign unseen.
  const isHidden = /\beval\s*\(/.test(script.text) || (script.program.sourceType !== "module");
  return parent?.kind !== "var" && !isHidden && variable.references.every((use) => !use.isWrite() || use.init);
}
