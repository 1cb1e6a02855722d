/** Questions about functions in a syntax tree. */
import type { Program } from "acorn";
import type { Reference, Scope, ScopeManager } from "eslint-scope";
import { analyzeFile } from "./typescript_scopes.ts";
import { childrenOf, isTypeOnly, type Syntax } from "./typescript_syntax.ts";

export const isFunction = (node: Syntax): boolean => /^(?:Arrow)?Function(?:Expression|Declaration)$/.test(node.type);
export const isClass = (node: Syntax): boolean => node.type === "ClassExpression" || node.type === "ClassDeclaration";

/** Visits every node of code, each after its children. Leaves out whatever `skips` says. */
export function walk(
  node: Syntax,
  visit: (node: Syntax, parent: Syntax | undefined) => void,
  skips: (node: Syntax, parent: Syntax) => boolean = () => false,
  parent?: Syntax,
): void {
  for (const child of childrenOf(node)) {
    if (!isTypeOnly(child) && !skips(child, node)) walk(child, visit, skips, node);
  }
  visit(node, parent);
}

/** The nodes that run as part of a function itself, and not of one inside it. */
export function ownNodes(fn: Syntax): Syntax[] {
  const nodes: Syntax[] = [];
  walk(fn, (node) => nodes.push(node), isFunction);
  return nodes;
}

/** A function or class, with the range that `toString` gives for it. */
export interface Written {
  node: Syntax;
  start: number;
  end: number;
}

/** Where a function's own text starts: a method's starts at its key or keyword, though after `static`. */
function writtenAs(node: Syntax, parent: Syntax | undefined, text: string): Written {
  const isMethod = parent?.value === node &&
    (parent.type === "MethodDefinition" || (parent.type === "Property" && (parent.method || parent.kind !== "init")));
  if (!isMethod) return { node, start: node.start, end: node.end };
  const start = parent.decorators?.at(-1)?.end ?? parent.start;
  const head = text.slice(start, parent.key.start);
  const modifiers = /^\s*(?:(?:static|public|private|protected|override)\b\s*)*/.exec(head)![0];
  return { node, start: start + modifiers.length, end: node.end };
}

/** Every function and class that can be a value, outermost first. A constructor is part of its class. */
export function functionsIn(root: Syntax, text: string, skips?: (node: Syntax) => boolean): Written[] {
  const found: Written[] = [];
  walk(root, (node, parent) => {
    if (isClass(node) || (isFunction(node) && parent?.kind !== "constructor")) {
      found.push(writtenAs(node, parent, text));
    }
  }, skips);
  return found.sort((a, b) => a.start - b.start || b.end - a.end);
}

/** Finds the scopes of a program. */
export function scopesOf(program: Syntax): ScopeManager {
  return analyzeFile(program as unknown as Program);
}

/** The scope of a function's parameters and body, or of a class's body. */
export function scopeOf(node: Syntax, scopes: ScopeManager): Scope {
  const all = scopes.acquireAll(node as never) as unknown as Scope[];
  return all.find(({ type }) => type === (isClass(node) ? "class" : "function"))!;
}

/** The references in a function or class that lead out of it. */
export function outwardReferences(node: Syntax, scopes: ScopeManager): Reference[] {
  return scopeOf(node, scopes).through
    .filter(({ identifier: { name } }) => name !== "arguments" && !name.startsWith("$afar"));
}

/** Gives the line, counted from 1, of any offset in a text. */
export function lineFinder(text: string): (offset: number) => number {
  const ends = Array.from(text.matchAll(/\r\n?|[\n\u2028\u2029]/g), ({ index }) => index);
  return (offset) => {
    let low = 0;
    for (let high = ends.length; low < high;) {
      const middle = (low + high) >> 1;
      if (ends[middle] < offset) low = middle + 1;
      else high = middle;
    }
    return low + 1;
  };
}
