/**
 * Turns what is typed at the prompt into a block.
 *
 * All of a REPL's variables are properties of one object, which each block takes and gives. As one value they keep what
 * separate futures would lose: two names for one array stay one array, and a function sees later changes to a variable.
 */
import MagicString from "magic-string";
import { ownNodes, scopesOf, walk } from "../../scope/syntax.ts";
import { parseFile, stripTypes } from "../../scope/typescript.ts";
import type { Syntax } from "../../scope/typescript_syntax.ts";

/** What a block expects in its scope: the variables so far, in an array lest one be named `then`, and `show`. */
export const BEFORE = "$before";
export const SHOW = "$show";

export interface Entry {
  block: string;
  /** The variables that it makes. */
  declared: string[];
  /** Whether it takes the variables and gives them anew. If not, it gives nothing. */
  usesVariables: boolean;
}

const PRELUDE =
  `const [$repl] = ${BEFORE}; const $defined = (name) => { if (Object.hasOwn($repl, name)) return name; ` +
  "throw new ReferenceError(`${name} is not defined`); }; const $unbound = (value) => value;";

const parse = (text: string) => parseFile(text, "entry.ts") as unknown as Syntax;

/** Whether more lines could make this text valid. */
export function isIncomplete(text: string): boolean {
  try {
    parse(text);
    return false;
  } catch (error) {
    const { message, pos } = error as SyntaxError & { pos: number };
    return pos >= text.trimEnd().length || /^Unterminated (template|comment)/.test(message);
  }
}

/** `{ a: 1 }` at a prompt is an object, not a block with a label. */
function withObjectInBrackets(text: string): string {
  if (!/^\s*\{[^]*\}\s*$/.test(text)) return text;
  try {
    parse(`(${text})`);
    return `(${text})`;
  } catch {
    return text;
  }
}

/** Pasted code may `export` its declarations, which means nothing at a prompt. */
function withoutModuleSyntax(text: string): string {
  const edits = new MagicString(text);
  for (const { type, specifiers, source, declaration, start, end } of parse(text).body as Syntax[]) {
    if (type === "ExportNamedDeclaration" && declaration) edits.update(start, declaration.start, ";");
    if (type !== "ImportDeclaration") continue;
    const loaded = `await import(${source.raw})`;
    const bindings = specifiers.map(({ type, imported, local }: Syntax) => {
      if (type === "ImportNamespaceSpecifier") return `const ${local.name} = ${loaded};`;
      return `const { ${imported ? imported.name ?? imported.raw : "default"}: ${local.name} } = ${loaded};`;
    });
    edits.update(start, end, bindings.join("") || `{ ${loaded} }`);
  }
  return edits.toString();
}

/** `known` are the variables of earlier entries, and `isProvided` says which other names need no variable. */
export function compileEntry(typed: string, known: ReadonlySet<string>, isProvided: (name: string) => boolean): Entry {
  const text = withoutModuleSyntax(stripTypes(withObjectInBrackets(typed)));
  const program = parse(text);
  if (ownNodes(program).some(({ type }) => type === "ReturnStatement")) {
    throw new SyntaxError("Cannot return outside a function.");
  }
  const edits = new MagicString(text);
  const parents = new Map<object, Syntax | undefined>();
  walk(program, (node, parent) => parents.set(node, parent));
  const top = scopesOf(program).scopes[1];
  const variables = top.variables.filter(({ defs }) => defs.length > 0);
  const own = variables.map(({ name }) => name);
  const declared = new Set(own);

  const declarations = new Set<object>(variables.flatMap(({ identifiers }) => identifiers));
  const references = [...variables.flatMap(({ references }) => references), ...top.through].filter(({ identifier }) =>
    !declarations.has(identifier) && (declared.has(identifier.name) || known.has(identifier.name) ||
      !isProvided(identifier.name))
  );
  const shorthands = new Set(
    [...parents.keys() as Iterable<Syntax>].filter(({ shorthand }) => shorthand).map(({ start }) => start),
  );
  for (const reference of new Map(references.map((reference) => [reference.identifier, reference])).values()) {
    const { name, start, end } = reference.identifier as unknown as Syntax;
    if (reference.isWriteOnly()) declared.add(name);
    const parent = parents.get(reference.identifier);
    const isSafe = declared.has(name) || known.has(name) || parent?.operator === "typeof";
    const property = isSafe ? `$repl.${name}` : `$repl[$defined("${name}")]`;
    // Called as a property, a function would get all the variables as `this`.
    const isCalled = parent?.type !== "NewExpression" && (parent?.callee ?? parent?.tag) === reference.identifier;
    const access = isCalled ? `$unbound(${property})` : property;
    edits.update(start, end, shorthands.has(start) ? `${name}: ${access}` : access);
  }

  const last = (program.body as Syntax[]).findLast(({ type }) => type !== "EmptyStatement");
  if (last?.type === "ExpressionStatement") {
    edits.prependRight(last.start, `;await ${SHOW}((`);
    edits.appendLeft(text[last.end - 1] === ";" ? last.end - 1 : last.end, "), undefined)");
  }
  const usesVariables = own.length + references.length > 0;
  if (!usesVariables) return { block: `${edits}\n;return;`, declared: [], usesVariables };

  // While the entry runs, the object's properties follow its declarations. Afterwards they hold the values.
  const define = (descriptor: (name: string) => string) =>
    own.map((name) =>
      `Object.defineProperty($repl, "${name}", { ${descriptor(name)}, enumerable: true, configurable: true });`
    ).join("");
  const follow = define((name) => `get: () => ${name}, set: ($value) => { ${name} = $value; }`);
  const keep = define((name) => `value: ${name}, writable: true`);
  return { block: `${PRELUDE}${follow}${edits}\n;${keep}return [$repl];`, declared: [...declared], usesVariables };
}
