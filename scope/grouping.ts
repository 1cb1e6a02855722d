/** Tells which functions share a variable. The inspector shows only copies, so it takes a proof, cheapest first. */
import type { Scope } from "eslint-scope";
import type { AnyFunction } from "../wire/code.ts";
import { NotSerializableError } from "../wire/errors.ts";
import { groupByAssigning, isAliasByAssigning } from "../wire/probe.ts";
import type { ReadClosure } from "../wire/probe_closure.ts";
import { contextsHolding } from "./heap.ts";
import { InspectedVariables } from "./inspected.ts";
import { canInspect, type ScopeCopy } from "./inspector.ts";
import { ExportVariables } from "./namespaces.ts";
import { NotebookVariables } from "./notebook.ts";
import { type Declaration, declarationOf, exportOf, findWritten, originOf } from "./scripts.ts";
import { isClass, isFunction, walk } from "./syntax.ts";
import type { Syntax } from "./typescript_syntax.ts";

const UNSET = Symbol("not initialised");

function valueIn({ object }: ScopeCopy, name: string): unknown {
  try {
    return object[name];
  } catch {
    return UNSET;
  }
}

const isTopLevel = ({ description }: ScopeCopy) => description === "Module" || description === "Script";

/** Whether a variable of the scope holds an object that was made by entering it, and so is no other activation's. */
function holdsOwnObject(scope: Scope, copy: ScopeCopy): boolean {
  // Each turn of a loop copies the variables in its head.
  return scope.type !== "for" && scope.variables.some(({ name, defs, references }) => {
    const { type, node } = defs[0] as unknown as Syntax ?? {};
    const isFresh = type === "FunctionName" || type === "ClassName" ||
      (type === "Variable" && node.id.type === "Identifier" &&
        /^(?:(?:Arrow)?Function|Class|Object|Array)Expression$/.test(node.init?.type));
    const value = isFresh && defs.length === 1 ? valueIn(copy, name) : undefined;
    return Object(value) === value && references.every((use) => !use.isWrite() || use.init);
  });
}

const startOf = ({ variable }: Declaration): number => (variable.identifiers[0] as unknown as Syntax).start;
const isSameDeclaration = (a: Declaration, b: Declaration) => a.script.id === b.script.id && startOf(a) === startOf(b);

/** Whether a function is made at most once each time that the scope of a variable is entered. */
function isMadeOnce({ variable }: Declaration, { fn, location }: InspectedVariables): boolean {
  const written = location && findWritten(fn, location)?.written;
  if (!written) return false;
  const { block } = variable.scope as unknown as { block: Syntax };
  if (variable.scope.type === "for" || variable.scope.type === "module") return false;
  let repeats = false;
  const isBeside = (node: Syntax) => node.start > written.start || node.end < written.end || node === written.node;
  walk(block, (node) => {
    repeats ||= node !== block && (isFunction(node) || isClass(node) || /^(?:For|While|DoWhile)/.test(node.type));
  }, isBeside);
  return !repeats;
}

function compareDeclarations(a: Declaration, b: Declaration, copy: ScopeCopy): boolean | undefined {
  const [first, second] = [originOf(a), originOf(b)];
  // Behind a package's name, the same name with the same value is taken for the same export.
  if (!first || !second) return [first, second].every((known) => !known || known.variable.scope.type === "module");
  if (!isSameDeclaration(first, second)) return false;
  const { scope } = first.variable;
  return scope.type === "module" || holdsOwnObject(scope as Scope, copy) || undefined;
}

/** Whether `name` is one variable to both, if that can be told without a snapshot. */
function compare(a: InspectedVariables, b: InspectedVariables, name: string): boolean | undefined {
  const [first, second] = [a.scopeWith(name), b.scopeWith(name)];
  if (!first || !second) return false;
  if (first.description !== second.description || !Object.is(valueIn(first, name), valueIn(second, name))) return false;
  if (first.description === "Script") return true;
  if (isTopLevel(first) && a.location?.scriptId === b.location?.scriptId) return true;
  const differ = (key: string) => !Object.is(valueIn(first, key), valueIn(second, key));
  if (!isTopLevel(first) && Object.getOwnPropertyNames(first.object).some(differ)) return false;
  const [one, other] = [a, b].map(({ fn, location }) => declarationOf(fn, location, name));
  // Two functions from one text come from two calls of a factory, if a call makes only one.
  const isTwin = a.fn !== b.fn && JSON.stringify(a.location) === JSON.stringify(b.location);
  if (one && isTwin && isMadeOnce(one, a)) return false;
  return one && other && compareDeclarations(one, other, first);
}

/** What snapshots showed: for a function and a name, which snapshot it was in and which context it had there. */
const seen = new WeakMap<AnyFunction, Map<string, { snapshot: object; context: number }>>();

function contextsOf(fns: AnyFunction[], name: string): number[] {
  const earlier = fns.map((fn) => seen.get(fn)?.get(name));
  if (earlier.every((entry) => entry && entry.snapshot === earlier[0]!.snapshot)) {
    return earlier.map((entry) => entry!.context);
  }
  const snapshot = {};
  return contextsHolding(fns, name).map((context, index) => {
    if (context === undefined) {
      throw new NotSerializableError(
        `Cannot tell which functions share the variable '${name}'. Keep it in an object that they share instead.`,
      );
    }
    seen.set(fns[index], (seen.get(fns[index]) ?? new Map()).set(name, { snapshot, context }));
    return context;
  });
}

function groupInspected(closures: ReadClosure[], name: string): ReadClosure[][] {
  const variablesOf = (closure: ReadClosure) => closure.variables as InspectedVariables;
  const groups: ReadClosure[][] = [];
  const doubtful = new Set<ReadClosure[]>();
  for (const closure of closures) {
    const verdicts = groups.map(([member]) => compare(variablesOf(member), variablesOf(closure), name));
    const group = groups[verdicts.indexOf(true)] ?? [];
    if (group.push(closure) > 1) continue;
    verdicts.forEach((verdict, index) => verdict === undefined && doubtful.add(groups[index]).add(group));
    groups.push(group);
  }
  if (doubtful.size === 0) return groups;
  const contexts = contextsOf([...doubtful].map(([member]) => member.fn!), name);
  const merged = Map.groupBy(doubtful, (_, index) => contexts[index]);
  return [...groups.filter((group) => !doubtful.has(group)), ...Array.from(merged.values(), (same) => same.flat())];
}

/** Whether a scope is that of the module with this namespace: it holds the same `name`, and one of the same functions. */
function isModuleOf(namespace: Record<string, unknown>, copy: ScopeCopy, name: string): boolean {
  const isSame = (key: string) => Object.is(valueIn(copy, key), namespace[key]);
  return copy.description === "Module" && isSame(name) &&
    Object.keys(namespace).some((key) => Object(namespace[key]) === namespace[key] && isSame(key));
}

/** Splits closures that all have `name` into those that have the very same variable. */
export function groupByVariable(closures: ReadClosure[], name: string): ReadClosure[][] {
  const kinds = Object.groupBy(closures, ({ variables }) => {
    if (!variables.has(name)) return "own";
    if (variables instanceof ExportVariables && canInspect()) return "exported";
    return variables instanceof InspectedVariables
      ? "inspected"
      : variables instanceof NotebookVariables
      ? "cells"
      : "probed";
  });
  const { inspected = [], exported = [], cells = [], probed = [], own = [] } = kinds;
  const groups = groupInspected(inspected, name);
  const alone = exported.filter((closure) => {
    const { namespace } = closure.variables as ExportVariables;
    const isOwner = ({ variables }: ReadClosure) =>
      variables instanceof InspectedVariables && isModuleOf(namespace, variables.scopeWith(name)!, name);
    return !groups.find((group) => group.some(isOwner))?.push(closure);
  });
  return [cells, ...groups, ...groupByAssigning(probed, name), ...[...own, ...alone].map((closure) => [closure])]
    .filter((group) => group.length > 0);
}

/** The variable at the top level of a module that a closure's name leads to, through any imports. */
function moduleOriginOf({ variables }: ReadClosure, name: string): Declaration | undefined {
  if (variables instanceof ExportVariables) {
    const { importedAt } = variables;
    return importedAt && exportOf(importedAt.scriptId, importedAt.name, name);
  }
  if (!(variables instanceof InspectedVariables) || variables.scopeWith(name)?.description !== "Module") return;
  const declaration = declarationOf(variables.fn, variables.location, name);
  return declaration && originOf(declaration);
}

/** Whether `alias` is another name for a variable that `owner` assigns to, as after `import { name as alias }`. */
export function isAlias(owner: ReadClosure, name: string, other: ReadClosure, alias: string): boolean {
  const { variables } = owner;
  if (!(variables instanceof InspectedVariables)) return isAliasByAssigning(variables, name, other.variables, alias);
  // An import cannot be assigned to. Asking this first spares most scripts from being parsed.
  if (other.code.assigned.includes(alias) || variables.scopeWith(name)?.description !== "Module") return false;
  const [origin, target] = [moduleOriginOf(other, alias), moduleOriginOf(owner, name)];
  return origin !== undefined && target !== undefined && isSameDeclaration(origin, target);
}
