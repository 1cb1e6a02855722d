/** Rewrites a function so that it reports its variables. */
import MagicString from "magic-string";
import { type ParsedFunction, parseFunction } from "../function_text.ts";
import { ownNodes, scopeOf, scopesOf } from "../syntax.ts";
import { namesDeclaredBy, type Syntax } from "../typescript_syntax.ts";

/** What a rewritten function returns. Plain data, so that a worker can return it too. */
export interface Report {
  outerScope: Record<string, unknown>;
  innerScope: Record<string, unknown>;
  returnValue: unknown;
}

/** The one variable that a rewritten function adds: an object with the values of its outer names. */
export const OUTER = "$innerscopeOuter";

const ARGUMENTS = "$innerscopeArguments";
const READ = "$innerscopeRead";
const REACHED = "$innerscopeReached";
const INTO = "$innerscopeInto";

/** A function or method, ready to be rewritten. */
export class Rewriter {
  /** Its parameters and top-level locals. */
  readonly innerNames: string[];
  readonly isAsync: boolean;
  readonly isGenerator: boolean;
  readonly #parsed: ParsedFunction;
  readonly #vars: Set<string>;

  constructor(text: string) {
    const { program, node } = this.#parsed = parseFunction(text);
    const variables = scopeOf(node, scopesOf(program)).variables.filter(({ defs }) => defs.length > 0);
    const vars = variables.filter(({ defs }) => defs.every(({ parent }) => (parent as Syntax | null)?.kind === "var"));
    this.innerNames = variables.map(({ name }) => name);
    this.#vars = new Set(vars.map(({ name }) => name));
    this.isAsync = node.async;
    this.isGenerator = node.generator;
  }

  /** A function of the same kind, on the same lines, that returns a `Report`. `keyOf` names each variable in that. */
  rewrite(outerNames: string[], keyOf: (name: string) => string): string {
    const { source, node, property } = this.#parsed;
    const edits = new MagicString(source);
    // Reading a `let` too early throws. A `var` is `undefined` instead, so its declaration leaves word that it ran.
    noteVarDeclarations(edits, node);
    const reads = this.innerNames.map((name) => {
      const read = `${INTO}={...${INTO},["${keyOf(name)}"]:${name}};`;
      return this.#vars.has(name) ? `if(${name}!==void 0||${REACHED}.${name}===true)${read}` : `try{${read}}catch{}`;
    });
    const expose = `${READ}=(${INTO})=>{${reads.join("")}return ${INTO}}`;
    const { body } = node;
    if (body.type === "BlockStatement") edits.appendLeft(body.start + 1, `${expose};`);
    else edits.appendLeft(body.start, `(${expose},`).appendLeft(body.end, ")");
    // Without its name, a call to itself reaches the function as written, and gets a value rather than a report.
    if (node.id) edits.remove(node.id.start, node.id.end);

    const keywords = `${this.isAsync ? "async " : ""}function${this.isGenerator ? "*" : ""}`;
    const inner = (property ? keywords : "") + edits.slice(node.start, node.end);
    const wait = this.isGenerator ? "yield*" : this.isAsync ? "await" : "";
    const outer = `{${outerNames.map((name) => `["${keyOf(name)}"]:${name}`)}}`;
    return `${keywords}(...${ARGUMENTS}){let${outer}=${OUTER},${READ},${REACHED}={};` +
      `return{returnValue:${wait}(${inner}).apply(this,${ARGUMENTS}),innerScope:${READ}({}),outerScope:${outer}}}`;
  }
}

function noteVarDeclarations(edits: MagicString, fn: Syntax): void {
  const nodes = ownNodes(fn);
  const loopHeads = new Set(nodes.filter(({ type }) => /^For(In|Of)Statement$/.test(type)).map(({ left }) => left));
  for (const declaration of nodes.filter((node) => node.kind === "var" && !loopHeads.has(node))) {
    const marks = namesDeclaredBy(declaration).map((name) => `${REACHED}.${name}=`).join("");
    edits.appendLeft(declaration.declarations.at(-1).end, `,{}=${marks}true`);
  }
}
