import { Edits } from "./typescript_edits.ts";
import { lowerEnum, lowerNamespace, lowerParameterProperties } from "./typescript_lower.ts";
import { childrenOf, isTypeOnly, namesDeclaredBy, parseFile, type Syntax, TYPE_FIELDS } from "./typescript_syntax.ts";

const MODIFIERS = /\/\/.*|\/\*[^]*?\*\/|\b(?:public|private|protected|readonly|override|abstract)\b/g;

/**
 * Turns TypeScript into JavaScript with the same lines. Columns stay too, except on the lines of enums, namespaces and
 * parameter properties. The text may `return` and `await` at its top level. Throws a `SyntaxError`.
 */
export function stripTypes(text: string): string {
  const edits = new Edits(text);
  new Stripper(edits).visit(parseFile(text, "block.ts"));
  return edits.toString();
}

class Stripper {
  /** For each statement, the list that it is in. */
  readonly #siblings = new Map<Syntax, Syntax[]>();
  /** Where statements and fields end. */
  readonly #statementEnds = new Set<number>();

  constructor(readonly edits: Edits) {}

  visit = (node: Syntax): void => {
    const { edits } = this;
    if (isTypeOnly(node)) return this.#remove(node);
    if (/(Statement|Declaration|PropertyDefinition)$/.test(node.type)) this.#statementEnds.add(node.end);
    const statements = node.type === "SwitchCase" ? node.consequent : node.body;
    if (Array.isArray(statements)) {
      for (const statement of statements) this.#siblings.set(statement.declaration ?? statement, statements);
    }
    for (const field of TYPE_FIELDS) {
      if (node[field]?.type) edits.blank(node[field].start, node[field].end);
    }

    switch (node.type) {
      case "TSEnumDeclaration":
        return lowerEnum(node, this.#mergesWith(node), edits, this.visit);
      case "TSModuleDeclaration":
        return lowerNamespace(node, this.#mergesWith(node), edits, this.visit);
      case "ExportNamedDeclaration":
        if (node.declaration?.type.startsWith("TS") && this.#mergesWith(node.declaration).length > 0) {
          edits.blank(node.start, node.declaration.start);
        }
        break;
      case "Program":
        this.#removeExportedTypes(node);
        break;
      case "TSExportAssignment":
        edits.blank(node.start, node.start + "export".length);
        edits.insert(node.start, "module.exports");
        break;
      case "TSImportEqualsDeclaration": {
        const keyword = edits.find("import", node.start);
        edits.blank(keyword, keyword + "import".length);
        return edits.insert(keyword, "const");
      }
      case "TSAsExpression":
      case "TSSatisfiesExpression":
        this.#removeCast(node);
        break;
      case "TSNonNullExpression":
        edits.blank(node.end - 1, node.end);
        break;
      case "TSTypeAssertion":
        this.#removeAssertion(node);
        break;
      case "Identifier":
      case "ObjectPattern":
      case "ArrayPattern":
        if (node.optional) this.#removeOptionalMark(node);
        break;
      case "VariableDeclarator":
        if (node.definite) edits.put(edits.find("!", node.start), " ");
        break;
      case "ClassDeclaration":
      case "ClassExpression":
        this.#stripClassHead(node);
        break;
      case "MethodDefinition":
      case "PropertyDefinition":
        this.#stripMemberHead(node);
        break;
      case "TSParameterProperty":
        edits.blank(node.start, (node.parameter.left ?? node.parameter).start);
        break;
      case "ArrowFunctionExpression":
        this.#keepArrowTogether(node);
        break;
      case "FunctionDeclaration":
      case "FunctionExpression":
        if (node.params[0]?.name === "this") this.#removeListItem(node.params[0]);
        break;
    }
    childrenOf(node).forEach(this.visit);
    if (node.type === "ClassBody") lowerParameterProperties(node, edits);
  };

  #remove(node: Syntax): void {
    if (node.type.endsWith("Specifier")) return this.#removeListItem(node);
    this.edits.blank(node.start, node.end);
    // Its neighbours might otherwise read as one statement.
    this.edits.put(node.start, ";");
  }

  #removeListItem(node: Syntax): void {
    const next = this.edits.skipTrivia(node.end);
    this.edits.blank(node.start, this.edits.text[next] === "," ? next + 1 : node.end);
  }

  /** `export { T }` and `export default T` do not say that `T` is a type. Its declaration does. */
  #removeExportedTypes({ body }: Syntax): void {
    const declarations: Syntax[] = body.flatMap((statement: Syntax) =>
      statement.type === "ImportDeclaration"
        ? statement.specifiers.filter((specifier: Syntax) => isTypeOnly(statement) || isTypeOnly(specifier))
        : [statement.declaration ?? statement].filter(isTypeOnly)
    );
    const types = new Set(declarations.map(({ id, local }) => (id ?? local)?.name).filter(Boolean));
    for (const value of body.flatMap(namesDeclaredBy)) types.delete(value);
    for (const statement of body) {
      if (statement.type === "ExportDefaultDeclaration" && types.has(statement.declaration.name)) {
        this.#remove(statement);
      }
      if (statement.type !== "ExportNamedDeclaration" || statement.source) continue;
      for (const specifier of statement.specifiers) if (types.has(specifier.local.name)) this.#remove(specifier);
    }
  }

  #removeCast(node: Syntax): void {
    const keyword = this.edits.find(node.type === "TSAsExpression" ? "as" : "satisfies", node.expression.end);
    this.edits.blank(keyword, node.end);
    // A type ends a statement where an expression would run on into the next line.
    const runsOn = /[([`+\-/*]/.test(this.edits.text.charAt(this.edits.skipTrivia(node.end)));
    if (runsOn && this.#statementEnds.has(node.end)) this.edits.put(keyword, ";");
  }

  /** Brackets stand in for `<T>`, as `() => <T>{}` and a `return <T>` that ends its line need them. */
  #removeAssertion(node: Syntax): void {
    const { edits } = this;
    const end = edits.find(">", node.typeAnnotation.end) + 1;
    edits.blank(node.start, end);
    if (edits.text[edits.skipTrivia(end)] !== "{" && !edits.hasLineBreak(node.start, node.expression.start)) return;
    edits.put(node.start, "(");
    edits.insert(node.end, ")");
  }

  #removeOptionalMark(node: Syntax): void {
    const mark = this.edits.text.lastIndexOf("?", node.typeAnnotation?.start ?? node.end);
    this.edits.put(node.type === "Identifier" ? this.edits.find("?", node.start) : mark, " ");
  }

  #removeModifiers(start: number, end: number): void {
    for (const { 0: word, index } of this.edits.text.slice(start, end).matchAll(MODIFIERS)) {
      this.edits.blank(start + index, start + index + word.length);
    }
  }

  #stripClassHead(node: Syntax): void {
    if (node.abstract) this.#removeModifiers(node.start, this.edits.find("class", node.start));
    if (!node.implements?.length) return;
    this.edits.blank(this.edits.text.lastIndexOf("implements", node.implements[0].start - 1), node.body.start);
  }

  #stripMemberHead(node: Syntax): void {
    const { edits } = this;
    if (node.accessibility || node.readonly || node.override) {
      this.#removeModifiers(node.decorators?.at(-1)?.end ?? node.start, node.key.start);
      // A modifier may be all that parts `[key]` or `*method` from the field before it.
      if (!node.static && !node.decorators?.length) edits.put(node.start, ";");
    }
    if (node.optional || node.definite) edits.put(edits.find(node.optional ? "?" : "!", node.key.end), " ");
    if (node.typeAnnotation && !node.value && edits.text[node.end - 1] !== ";") {
      edits.put(node.typeAnnotation.start, ";");
    }
  }

  /** No line may end between `async` or `return` and the `(`, nor between the `)` and the `=>`. */
  #keepArrowTogether({ typeParameters, returnType, params, start }: Syntax): void {
    const { edits } = this;
    const open = edits.find("(", typeParameters?.end ?? start);
    if (typeParameters && edits.hasLineBreak(typeParameters.start, open)) {
      edits.put(typeParameters.start, "(");
      edits.put(open, " ");
    }
    if (!returnType) return;
    const close = edits.text.lastIndexOf(")", returnType.start);
    if (close >= (params.at(-1)?.end ?? open) && edits.hasLineBreak(close, returnType.end)) {
      edits.put(close, " ");
      edits.put(returnType.end - 1, ")");
    }
  }

  #mergesWith(node: Syntax): Syntax[] {
    return (this.#siblings.get(node) ?? [])
      .filter((sibling) => sibling.end <= node.start && namesDeclaredBy(sibling).includes(node.id?.name))
      .map((sibling) => sibling.declaration ?? sibling);
  }
}
