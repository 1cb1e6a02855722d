/** Rewrites an ES module as a `ModuleBody`, on the same lines. */
import type { Program } from "acorn";
import type { Scope, Variable } from "eslint-scope";
import { LINKER_NAME as LINKER } from "../../wire/library.ts";
import type { Edits } from "../typescript_edits.ts";
import { analyzeFile } from "../typescript_scopes.ts";
import { childrenOf, namesDeclaredBy, type Syntax } from "../typescript_syntax.ts";

const DEFAULT = `${LINKER}_default`;

const quote = JSON.stringify;
const nameOf = (node: Syntax): string => node.name ?? node.value;

function importedName(specifier: Syntax): string | undefined {
  if (specifier.type === "ImportNamespaceSpecifier") return undefined;
  return specifier.type === "ImportDefaultSpecifier" ? "default" : nameOf(specifier.imported);
}

/**
 * Makes `edits` to a module's text, and gives the text as a `ModuleBody` with the specifiers that it imports. As
 * TypeScript does, `dropUnused` leaves out the imports that nothing uses, which may be types.
 */
export function rewriteEsModule(
  program: Syntax,
  edits: Edits,
  options: { awaits: boolean; dropUnused: boolean },
): { source: string; specifiers: string[] } {
  const rewriter = new Rewriter(program, edits, options.dropUnused);
  const links = [...rewriter.links].map(([specifier, { variable, names }]) =>
    `const ${variable} = ${LINKER}.link(${quote(specifier)}, ${quote(names)});`
  );
  const head = `${options.awaits ? "async " : ""}function* (${LINKER}) { "use strict";`;
  return {
    source: `${head}${links.join("")}${rewriter.exports.join("")} yield; ${edits}\n}`,
    specifiers: [...rewriter.links.keys()],
  };
}

class Rewriter {
  readonly links = new Map<string, { variable: string; names: string[] }>();
  readonly exports: string[] = [];
  readonly #scope: Scope;
  /** What to read in place of each use of an imported name. */
  readonly #uses = new Map<object, string>();

  constructor(program: Syntax, readonly edits: Edits, readonly dropUnused: boolean) {
    this.#scope = analyzeFile({ ...program, sourceType: "module" } as Program).scopes[1];
    const statements: Syntax[] = program.body;
    // Modules run in the order in which they are first named.
    for (const statement of statements) {
      if (statement.type === "ImportDeclaration") this.#import(statement);
      else if (statement.source) this.#exportFrom(statement);
    }
    for (const statement of statements) {
      if (statement.source) {
        this.#remove(statement);
      } else if (statement.type === "ExportNamedDeclaration" && !statement.declaration) {
        for (const { local, exported } of statement.specifiers) this.#exportVariable(nameOf(exported), local.name);
        this.#remove(statement);
      } else if (statement.type === "ExportDefaultDeclaration") {
        this.#exportDefault(statement);
      } else {
        if (statement.type === "ExportNamedDeclaration") {
          this.#remove({ ...statement, end: statement.declaration.start });
          for (const name of namesDeclaredBy(statement)) this.#exportVariable(name, name);
        }
        this.#replaceUses(statement);
      }
    }
  }

  #remove({ start, end }: Syntax): void {
    this.edits.blank(start, end);
    this.edits.put(start, ";");
  }

  #link(specifier: string): { variable: string; names: string[] } {
    if (!this.links.has(specifier)) this.links.set(specifier, { variable: `${LINKER}${this.links.size}`, names: [] });
    return this.links.get(specifier)!;
  }

  #variable(name: string): Variable {
    return this.#scope.set.get(name)!;
  }

  #import({ source, specifiers, attributes }: Syntax): void {
    const type = attributes?.find(({ key }: Syntax) => nameOf(key) === "type")?.value.value ?? "json";
    if (type !== "json") {
      throw new SyntaxError(`It imports '${source.value}' as ${type}, and only code and JSON travel`);
    }
    if (specifiers.length === 0) this.#link(source.value);
    for (const specifier of specifiers) {
      const { references } = this.#variable(specifier.local.name);
      if (references.length === 0 && this.dropUnused) continue;
      const { variable, names } = this.#link(source.value);
      const name = importedName(specifier);
      if (name !== undefined) names.push(name);
      const read = name === undefined ? variable : `${variable}[${quote(name)}]`;
      for (const { identifier } of references) this.#uses.set(identifier, read);
    }
  }

  #exportFrom({ type, source, specifiers, exported }: Syntax): void {
    const { variable } = this.#link(source.value);
    if (type === "ExportNamedDeclaration") {
      for (const { local, exported } of specifiers) this.#forward(nameOf(exported), source.value, nameOf(local));
    } else if (exported) {
      this.#export(nameOf(exported), variable);
    } else {
      this.exports.push(`${LINKER}.exportAll(${quote(source.value)});`);
    }
  }

  #forward(name: string, specifier: string, imported: string): void {
    this.exports.push(`${LINKER}.exportFrom(${quote(name)}, ${quote(specifier)}, ${quote(imported)});`);
  }

  #export(name: string, expression: string, live = false): void {
    this.exports.push(`${LINKER}.export(${quote(name)}, () => ${expression}${live ? ", true" : ""});`);
  }

  #exportVariable(name: string, local: string): void {
    const { defs, references } = this.#variable(local);
    const definition = defs[0] as unknown as { type: string; node: Syntax; parent: Syntax };
    if (definition.type !== "ImportBinding") {
      return this.#export(name, local, references.some((reference) => reference.isWrite() && !reference.init));
    }
    const specifier = definition.parent.source.value;
    const imported = importedName(definition.node);
    if (imported === undefined) this.#export(name, this.#link(specifier).variable);
    else this.#forward(name, specifier, imported);
  }

  #exportDefault(statement: Syntax): void {
    const { edits } = this;
    const { declaration } = statement;
    const keywordsEnd = edits.find("default", statement.start) + "default".length;
    this.#remove({ ...statement, end: keywordsEnd });
    if (declaration.id && declaration.type.endsWith("Declaration")) {
      this.#replaceUses(declaration);
      return this.#exportVariable("default", declaration.id.name);
    }
    this.#export("default", DEFAULT);
    if (declaration.type === "FunctionDeclaration") {
      edits.insert(edits.find("(", declaration.start), ` ${DEFAULT}`);
      this.exports.push(`${LINKER}.nameDefault(${DEFAULT});`);
      return this.#replaceUses(declaration);
    }
    // As a property, an anonymous function or class is named "default".
    edits.insert(keywordsEnd, `const ${DEFAULT} = { default: `);
    this.#replaceUses(declaration, statement, statement.start);
    const hasSemicolon = statement.end > declaration.end && edits.text[statement.end - 1] === ";";
    edits.insert(statement.end - Number(hasSemicolon), " }.default;");
  }

  /** `statementStart` is where the nearest statement of a list starts. */
  #replaceUses(node: Syntax, parent?: Syntax, statementStart = node.start): void {
    if (node.type === "Property" && node.shorthand) {
      const use = this.#uses.get(node.value.left ?? node.value);
      if (use) this.edits.insert(node.start, `${node.key.name === "__proto__" ? '["__proto__"]' : node.key.name}: `);
      return this.#replaceUses(node.value, node, statementStart);
    }
    const read = this.#uses.get(node);
    if (read === undefined) {
      const isList = Array.isArray(node.body ?? node.consequent);
      for (const child of childrenOf(node)) {
        const startsStatement = isList && child !== node.test;
        this.#replaceUses(child, node, startsStatement ? child.start : statementStart);
      }
      return;
    }
    // An imported function is called with no `this`. The bracket must not join it to the line before.
    const isCalled = (parent?.type === "CallExpression" && parent.callee === node) || parent?.tag === node;
    this.edits.replace(
      node.start,
      node.end,
      isCalled ? `${node.start === statementStart ? ";" : ""}(0, ${read})` : read,
    );
  }
}
