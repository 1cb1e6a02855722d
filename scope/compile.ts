/** Turns the text of a function or block into `Code`, and says what it needs. */
import type { Reference, ScopeManager } from "eslint-scope";
import MagicString from "magic-string";
import { IMPORT_NAME, type Shows } from "../wire/code.ts";
import { LimitError } from "../wire/errors.ts";
import { limits } from "../wire/limits.ts";
import { formatMark, markOf, PROBE_END } from "../wire/probe.ts";
import type { Compiled, CompileRequest } from "../wire/probe_closure.ts";
import { hashOf, TextCache } from "./cache.ts";
import { fieldKeysOf, methodsOf, omittedParts, refuseClass, rewriteClass } from "./classes.ts";
import { type ParsedFunction, parseFunction } from "./function_text.ts";
import { wrappingsOfLoop } from "./loops.ts";
import { accessorsFor, canProbe, insertProbe, withoutProbes } from "./probes.ts";
import { outerKeyword, refuseFunction, usesSuper } from "./refusals.ts";
import { type ResultRule, returnImplicitly, returnVariables, showFinalExpression } from "./results.ts";
import { functionsIn, isClass, lineFinder, outwardReferences, scopeOf, scopesOf, walk } from "./syntax.ts";
import { stripTypes } from "./typescript.ts";
import type { Syntax } from "./typescript_syntax.ts";
import { lowerUsing } from "./using.ts";

const caches = { function: new TextCache<Compiled | string>(), block: new TextCache<Compiled | string>() };

/** Compiles a text once. Gives the reason if it cannot be sent; throws if it is too long or its statements are wrong. */
export function compile(request: CompileRequest): Compiled | string {
  const { text, as, results, shows } = request;
  if (text.length * 3 > limits.sourceBytes && new TextEncoder().encode(text).length > limits.sourceBytes) {
    throw new LimitError(
      `Cannot send code that is longer than ${limits.sourceBytes} bytes. Pass large data in as a variable instead.`,
    );
  }
  const cache = caches[as === "function" ? as : "block"];
  const key = as === "statements" || results || shows ? `\0${as} ${shows} ${JSON.stringify(results)} ${text}` : text;
  const cached = cache.get(key);
  if (cached) return cached;
  const compiled = compileAnew(request);
  return cache.set(key, compiled, typeof compiled === "string" ? 0 : compiled.code.text.length);
}

function parseStatements(text: string): ParsedFunction {
  const statements = stripTypes(text.replace(/^#!/, "//"));
  try {
    return parseFunction(`()=>{${statements}\n}`);
  } catch {
    return parseFunction(`async()=>{${statements}\n}`);
  }
}

function compileAnew({ text, as, results, shows }: CompileRequest): Compiled | string {
  const mark = as === "statements" ? undefined : markOf(text);
  let parsed: ParsedFunction;
  try {
    parsed = as === "statements" ? parseStatements(text) : parseFunction(mark ? withoutProbes(text) : text);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    if (error.message.includes("new.target")) return outerKeyword("new.target");
    if (as === "statements") throw new SyntaxError(`Cannot read the block: ${error.message}`);
    return `its text is not strict JavaScript (${error.message}). Rewrite that part, or import it inside the block.`;
  }
  if (as === "block" && (isClass(parsed.node) || parsed.node.generator)) {
    return "it is a class or a generator. Pass a plain function; afar.stream() takes generators.";
  }
  const hash = hashOf(`${as}${shows ?? ""} ${results} ${text}`);
  // Code that other code made names the place where it was written, so that its frames lead back there.
  const origin = mark ?? { root: hash, line: 1 };
  return new Compiler(parsed, origin).compile(mark ? `${mark.root}-${mark.line}-${hash}` : hash, as, results, shows);
}

class Compiler {
  readonly #parsed: ParsedFunction;
  readonly #origin: { root: string; line: number };
  readonly #edits: MagicString;
  readonly #scopes: ScopeManager;
  readonly #omitted: Set<Syntax>;
  /** The nodes that travel, children first, each with its parent. */
  readonly #parents = new Map<Syntax, Syntax | undefined>();

  constructor(parsed: ParsedFunction, origin: { root: string; line: number }) {
    this.#parsed = parsed;
    this.#origin = origin;
    this.#edits = new MagicString(parsed.source);
    this.#scopes = scopesOf(parsed.program);
    this.#omitted = new Set(isClass(parsed.node) ? omittedParts(parsed.node) : []);
    walk(parsed.node, (node, parent) => this.#parents.set(node, parent), (node) => this.#omitted.has(node));
  }

  compile(id: string, as: CompileRequest["as"], results: string[] | undefined, shows?: Shows): Compiled | string {
    const { node: root, property } = this.#parsed;
    const edits = this.#edits;
    const nodes = [...this.#parents.keys()];
    const scope = scopeOf(root, this.#scopes);
    const uses = Map.groupBy(
      scope.through.filter(({ identifier }) => this.#travels(identifier as unknown as Syntax)),
      ({ identifier }) => identifier.name,
    );
    const free = [...uses.keys()];
    const refusal = refuseFunction(root, nodes, free) ?? (isClass(root) ? refuseClass(root) : undefined);
    if (refusal) return refusal;

    const imports = nodes.filter(({ type }) => type === "ImportExpression");
    for (const { start } of imports) edits.update(start, start + "import".length, IMPORT_NAME);
    for (const [node, parent] of this.#parents) {
      if (node !== root.body) lowerUsing(edits, node);
      for (const [{ start, end }, before, after] of wrappingsOfLoop(node, parent)) {
        edits.prependRight(start, before).appendLeft(end, after);
      }
    }
    const unknownResults = results?.filter((name) => !scope.set.has(name) && !uses.has(name)) ?? [];
    const displays = shows !== undefined && showFinalExpression(edits, root, results, shows);
    let rule: ResultRule = "return";
    if (results && unknownResults.length === 0) returnVariables(edits, root, results);
    else if (as !== "function") rule = returnImplicitly(edits, root);
    lowerUsing(edits, root.body);

    // A declared function's name is a variable like any other, and may have been given another value.
    const self = !isClass(root) && uses.has(root.id?.name) ? root.id.name : undefined;
    if (self) edits.update(root.id.start, root.id.end, " ".repeat(self.length));
    if (property?.computed) edits.update(property.key.start, property.key.end, "0");
    this.#insertProbes(imports);
    if (isClass(root)) rewriteClass(edits, root);

    const where = (test: (references: Reference[]) => boolean) => free.filter((name) => test(uses.get(name)!));
    const form = isClass(root) ? "class" : property ? "method" : "function";
    const assigned = where((references) => references.some((reference) => reference.isWrite()));
    return {
      code: { id, text: edits.toString(), form, assigned },
      free,
      guarded: where((references) => references.some((reference) => this.#parentOf(reference)?.operator === "typeof")),
      self,
      properties: where((references) => references.every((reference) => this.#keyRead(reference) !== undefined))
        .map((name) => [name, [...new Set(uses.get(name)!.map((reference) => this.#keyRead(reference)!))]]),
      specifiers: imports.length > 0
        ? [...new Set(imports.flatMap(({ source }) => literalOf(source) ?? []))]
        : undefined,
      unknownResults,
      followsRules: rule !== "return",
      displays,
      usesSuper: usesSuper(root),
      length: lengthOf(root),
      methods: isClass(root) ? methodsOf(root) : [],
      fieldKeys: isClass(root) ? fieldKeysOf(root) : [],
    };
  }

  #travels(identifier: Syntax): boolean {
    // Revived code gets the hooks again wherever it goes. Elsewhere, such a name is someone else's.
    return this.#parents.has(identifier) && !("probed" in this.#origin && identifier.name.startsWith("$afar"));
  }

  #parentOf({ identifier }: Reference): Syntax | undefined {
    return this.#parents.get(identifier as unknown as Syntax);
  }

  /** The `key` of a reference that is written `name.key`. */
  #keyRead(reference: Reference): string | undefined {
    const parent = this.#parentOf(reference);
    if (parent?.type !== "MemberExpression" || parent.object !== reference.identifier) return undefined;
    return parent.computed ? literalOf(parent.property) : parent.property.name;
  }

  #insertProbes(imports: Syntax[]): void {
    const { node: root, source } = this.#parsed;
    const lineOf = lineFinder(source);
    for (const { node, start, end } of functionsIn(root, source, (node) => this.#omitted.has(node)).reverse()) {
      // The root needs no probe, as whatever revives it holds its variables.
      const references = node === root ? [] : outwardReferences(node, this.#scopes);
      const isDeclared = ({ resolved }: Reference) =>
        resolved && resolved.identifiers[0] !== (root.id as unknown) ||
        (resolved !== null && isClass(root));
      const more = node !== root && imports.some((call) => call.start >= start && call.end <= end) ? [IMPORT_NAME] : [];
      const probed = references.length + more.length > 0 && canProbe(node, references, this.#scopes);
      const declared = accessorsFor(references.filter(isDeclared));
      const outer = accessorsFor(references.filter((reference) => !isDeclared(reference)), more);
      insertProbe(this.#edits, node, {
        hooks: "$afar.",
        view: probed ? `()=>[${declared},${outer},$afarBound]` : undefined,
        before: formatMark({
          root: this.#origin.root,
          line: this.#origin.line + lineOf(start) - 1,
          offset: start,
          probed,
        }),
        after: PROBE_END,
      });
    }
  }
}

function literalOf(node: Syntax): string | undefined {
  if (node.type === "TemplateLiteral" && node.expressions.length === 0) return node.quasis[0].value.cooked;
  return node.type === "Literal" && typeof node.value === "string" ? node.value : undefined;
}

function lengthOf(node: Syntax): number {
  const fn = isClass(node) ? node.body.body.find(({ kind }: Syntax) => kind === "constructor")?.value : node;
  const parameters: Syntax[] = fn?.params ?? [];
  const optional = parameters.findIndex(({ type }) => type === "AssignmentPattern" || type === "RestElement");
  return optional < 0 ? parameters.length : optional;
}
