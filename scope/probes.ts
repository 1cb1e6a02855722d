/** Writes probes: prologues that give a function's free variables in place of running it. `wire/probe.ts` reads them. */
import type { Reference, ScopeManager } from "eslint-scope";
import type MagicString from "magic-string";
import { PROBE_END, PROBE_START } from "../wire/probe.ts";
import { isClass, scopeOf, walk } from "./syntax.ts";
import type { Syntax } from "./typescript_syntax.ts";

/** An object literal with a getter for each name, and a setter for each that is assigned. */
export function accessorsFor(references: Reference[], more: string[] = []): string {
  const accessors = new Set(more.map((name) => `get ${name}(){return ${name}}`));
  for (const reference of references) {
    const { name } = reference.identifier;
    accessors.add(`get ${name}(){return ${name}}`);
    if (reference.isWrite()) accessors.add(`set ${name}($afarValue){${name}=$afarValue}`);
  }
  return `{${[...accessors]}}`;
}

/** Whether a function's prologue can be reached without running code of the user's, and sees all its free names. */
export function canProbe(node: Syntax, references: Reference[], scopes: ScopeManager): boolean {
  if (isClass(node)) return true;
  let runsCode = false;
  for (const parameter of node.params) {
    walk(parameter, (part) => {
      runsCode ||= part.type === "Property" && part.computed && !/^(?:Literal|Identifier)$/.test(part.key.type);
    }, (child, parent) => parent.type === "AssignmentPattern" && parent.right === child);
  }
  // A parameter's default may use an outer name that the body declares again.
  const locals = scopeOf(node, scopes).set;
  return !runsCode && !references.some(({ identifier }) => locals.has(identifier.name));
}

/** The code of one probe. */
export interface Probe {
  /** How the code reaches the hooks the first time, such as `$afar.` */
  hooks: string;
  /** What says that probing is on, if not the hooks' `on`. */
  flag?: string;
  /** The arguments for the hook. With none, only `before` and `after` are inserted. */
  view?: string;
  before?: string;
  after?: string;
}

/** Inserts a probe, outside any other edit to the function and on a line that is already there. */
export function insertProbe(edits: MagicString, node: Syntax, probe: Probe): void {
  const { hooks, flag = `${hooks}on`, view, before = "", after = "" } = probe;
  const { body } = node;
  const wrap = (code: string) => before + (view ? code : "") + after;
  if (isClass(node)) {
    edits.prependLeft(body.start + 1, wrap(`static{${hooks}note(this,${view})}`));
  } else if (body.type === "BlockStatement") {
    const directive = body.body.findLast((statement: Syntax) => statement.directive !== undefined);
    const code = `${directive ? ";" : ""}if(${flag})return $afar.give(${view});`;
    edits.prependLeft(directive?.end ?? body.start + 1, wrap(code));
  } else {
    const isSequence = body.type === "SequenceExpression";
    edits.prependLeft(body.start, wrap(`${flag}?$afar.give(${view}):${isSequence ? "(" : ""}`));
    if (isSequence && view) edits.appendLeft(body.end, before ? `${PROBE_START}*/)${after}` : ")");
  }
}

/** The text of a revived function as it was before it had probes. */
export function withoutProbes(text: string): string {
  const [first, ...rest] = text.split(PROBE_START);
  return first + rest.map((part) => {
    const end = part.indexOf(PROBE_END);
    return end < 0 ? PROBE_START + part : part.slice(end + PROBE_END.length);
  }).join("");
}
