import type { Program } from "acorn";
import { Definition, Referencer, ScopeManager } from "eslint-scope";
import { codeFieldsOf, isTypeOnly, type Syntax, withoutCasts } from "./typescript_syntax.ts";

/** The parts of eslint-scope that a subclass needs and its types leave out. */
interface ExtensibleReferencer {
  scopeManager: { __nestBlockScope(node: Syntax): void };
  currentScope(): { __define(id: Syntax, definition: Definition): void };
  visit(node: Syntax | null | undefined): void;
  close(node: Syntax): void;
  AssignmentExpression(node: Syntax): void;
  UpdateExpression(node: Syntax): void;
  ImportDeclaration(node: Syntax): void;
}

const Base = Referencer as unknown as new (options: object, manager: ScopeManager) => ExtensibleReferencer;

class TypeScriptReferencer extends Base {
  override visit(node: Syntax | null | undefined): void {
    if (!node || isTypeOnly(node)) return;
    for (const decorator of node.decorators ?? []) this.visit(decorator.expression);
    super.visit(node);
  }

  override AssignmentExpression(node: Syntax): void {
    super.AssignmentExpression({ ...node, left: withoutCasts(node.left) });
  }

  override UpdateExpression(node: Syntax): void {
    super.UpdateExpression({ ...node, argument: withoutCasts(node.argument) });
  }

  override ImportDeclaration(node: Syntax): void {
    for (const specifier of node.specifiers) {
      if (!isTypeOnly(specifier)) this.#define("ImportBinding", specifier.local, specifier, node);
    }
  }

  TSImportEqualsDeclaration(node: Syntax): void {
    this.#define("Variable", node.id, node);
    this.visit(node.moduleReference);
  }

  TSQualifiedName(node: Syntax): void {
    this.visit(node.left);
  }

  TSEnumDeclaration(node: Syntax): void {
    this.#define("Variable", node.id, node);
    this.scopeManager.__nestBlockScope(node);
    for (const member of node.members) {
      if (member.id.type === "Identifier") this.#define("Variable", member.id, member);
      this.visit(member.initializer);
    }
    this.close(node);
  }

  TSModuleDeclaration(node: Syntax): void {
    this.#define("Variable", node.id, node);
    this.scopeManager.__nestBlockScope(node);
    this.visit(node.body);
    this.close(node);
  }

  #define(kind: "Variable" | "ImportBinding", id: Syntax, node: Syntax, parent?: Syntax): void {
    this.currentScope().__define(id, Reflect.construct(Definition, [kind, id, node, parent]));
  }
}

/** Finds the scopes of what `parseFile` gave. Types are neither variables nor references; enums and namespaces are. */
export function analyzeFile(program: Program): ScopeManager {
  const options = {
    ecmaVersion: 2026,
    sourceType: program.sourceType,
    // Without this, no name in a script's top level or near an `eval` would be resolved.
    nodejsScope: program.sourceType !== "module",
    ignoreEval: true,
    jsx: true,
    fallback: (node: object) => codeFieldsOf(node as Syntax),
  };
  const manager = new ScopeManager(options);
  new TypeScriptReferencer(options, manager).visit(program);
  return manager;
}
