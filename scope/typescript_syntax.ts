import { tsPlugin } from "@sveltejs/acorn-typescript";
import { type Options, Parser, type Program } from "acorn";

/** A node of JavaScript, TypeScript or JSX. */
export interface Syntax {
  type: string;
  start: number;
  end: number;
  // deno-lint-ignore no-explicit-any -- the TypeScript plugin publishes no types for its nodes
  [field: string]: any;
}

/** The fields of a node that hold types alone. */
export const TYPE_FIELDS: readonly string[] = [
  "typeAnnotation",
  "returnType",
  "typeParameters",
  "typeArguments",
  "superTypeParameters",
  "superTypeArguments",
  "implements",
];

const WRAPPERS = new Set([
  "TSAsExpression",
  "TSSatisfiesExpression",
  "TSNonNullExpression",
  "TSTypeAssertion",
  "TSInstantiationExpression",
]);

const lenient: Options = {
  ecmaVersion: "latest",
  ranges: true,
  allowHashBang: true,
  allowReturnOutsideFunction: true,
  allowAwaitOutsideFunction: true,
  allowSuperOutsideMethod: true,
  allowImportExportEverywhere: true,
  checkPrivateFields: false,
};

const parsers = new Map<boolean, typeof Parser>();

function typescriptParser(jsx: boolean): typeof Parser {
  if (!parsers.has(jsx)) parsers.set(jsx, Parser.extend(tsPlugin({ jsx })));
  return parsers.get(jsx)!;
}

/**
 * Parses a file, or a piece of one, in the language that its name says: TypeScript unless the name says otherwise. Nodes
 * have `start`, `end` and `range`. In TypeScript, the range of a name or a pattern includes its type annotation.
 */
export function parseFile(text: string, file: string): Program {
  const extension = /\.[cm]?([jt]sx?)(?:[?#].*)?$/.exec(file)?.[1] ?? "ts";
  const attempts = extension === "js" ? [Parser, typescriptParser(true)] : [typescriptParser(extension !== "ts")];
  let furthest: (SyntaxError & { pos: number }) | undefined;
  for (const parser of attempts) {
    for (const sourceType of ["module", "script"] as const) {
      try {
        return parser.parse(text, { ...lenient, sourceType, locations: parser !== Parser });
      } catch (error) {
        const failure = error as SyntaxError & { pos: number };
        if (!furthest || failure.pos > furthest.pos) furthest = failure;
      }
    }
  }
  throw furthest;
}

/** The fields of a node that hold code. */
export function codeFieldsOf(node: Syntax): string[] {
  return Object.keys(node).filter((field) => field !== "loc" && field !== "range" && !TYPE_FIELDS.includes(field));
}

/** The nodes of code directly inside a node. */
export function childrenOf(node: Syntax): Syntax[] {
  const children: Syntax[] = [];
  for (const field in node) {
    const value = node[field];
    if (typeof value !== "object" || value === null || field === "range" || TYPE_FIELDS.includes(field)) continue;
    for (const child of Array.isArray(value) ? value : [value]) {
      if (typeof child?.type === "string") children.push(child);
    }
  }
  return children;
}

/** The expression inside any `as`, `satisfies`, `!` and the like. */
export function withoutCasts(node: Syntax): Syntax {
  return WRAPPERS.has(node.type) ? withoutCasts(node.expression) : node;
}

/** Whether a statement, class member or specifier leaves nothing behind at run time. */
export function isTypeOnly(node: Syntax): boolean {
  if (node.declare || node.importKind === "type" || node.exportKind === "type") return true;
  switch (node.type) {
    case "TSInterfaceDeclaration":
    case "TSTypeAliasDeclaration":
    case "TSDeclareFunction":
    case "TSIndexSignature":
    case "TSNamespaceExportDeclaration":
      return true;
    case "MethodDefinition":
    case "PropertyDefinition":
      return node.abstract === true || node.value?.type === "TSDeclareMethod";
    case "TSModuleDeclaration":
      return !node.body || isTypeOnly(node.body);
    case "TSModuleBlock":
      return node.body.every(isTypeOnly);
    case "ExportNamedDeclaration":
    case "ExportDefaultDeclaration":
      return Boolean(node.declaration) && isTypeOnly(node.declaration);
    default:
      return false;
  }
}

/** The variables that a declaration or a pattern makes. */
export function namesDeclaredBy(node: Syntax | null | undefined): string[] {
  if (!node || isTypeOnly(node)) return [];
  switch (node.type) {
    case "Identifier":
      return [node.name];
    case "ObjectPattern":
      return node.properties.flatMap((property: Syntax) => namesDeclaredBy(property.value ?? property));
    case "ArrayPattern":
      return node.elements.flatMap(namesDeclaredBy);
    case "RestElement":
      return namesDeclaredBy(node.argument);
    case "AssignmentPattern":
      return namesDeclaredBy(node.left);
    case "VariableDeclaration":
      return node.declarations.flatMap(namesDeclaredBy);
    case "ExportNamedDeclaration":
    case "ExportDefaultDeclaration":
      return node.declaration?.type.endsWith("Declaration") ? namesDeclaredBy(node.declaration) : [];
    default:
      return namesDeclaredBy(node.id);
  }
}
