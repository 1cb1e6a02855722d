/** Turns one TypeScript file into the body of a CommonJS function, as small in QuickJS's memory as it can be. */
import { parse, type Program, tokenizer, tokTypes } from "acorn";
import { transform, type TransformOptions } from "esbuild";
import MagicString from "magic-string";

/** What QuickJS can run. */
export const target = { target: "es2023", charset: "utf8", legalComments: "none" } satisfies TransformOptions;

const ACORN = { ecmaVersion: "latest", sourceType: "module" } as const;
const DYNAMIC_IMPORT = /\bimport\(("[^"]+")\)/g;

const nameOf = (node: { name: string } | { value?: unknown }) => "name" in node ? node.name : String(node.value);

/** The top-level names whose values may change, or are not there until the module has run. */
function declaredNames(program: Program) {
  const hoisted = new Set<string>();
  const mutable = new Set<string>();
  for (const node of program.body) {
    if (node.type === "FunctionDeclaration") hoisted.add(node.id.name);
    if (node.type !== "VariableDeclaration" || node.kind === "const") continue;
    for (const { id } of node.declarations) if (id.type === "Identifier") mutable.add(id.name);
  }
  return { hoisted, mutable };
}

/** Minifying keeps the names at the top level alone, and a class's name must survive. */
function hasInnerClass(source: string, program: Program): boolean {
  const classes = [...tokenizer(source, ACORN)].filter(({ type }) => type === tokTypes._class);
  return classes.length > program.body.filter(({ type }) => type === "ClassDeclaration").length;
}

/**
 * Exports become plain properties. esbuild's own CommonJS has a getter for each and helpers in every file, which every
 * task would copy and call. `link` gives the id of what a specifier names.
 */
export async function compileModule(text: string, file: string, link: (specifier: string) => string): Promise<string> {
  const { code } = await transform(text, { ...target, loader: "ts", format: "esm", sourcefile: file });
  const program = parse(code, ACORN);
  const { hoisted, mutable } = declaredNames(program);
  const body = new MagicString(code);
  const required = (specifier: unknown) => `require(${JSON.stringify(link(String(specifier)))})`;
  const getter = (key: string, value: string) =>
    `Object.defineProperty(exports,${key},{get:()=>${value},enumerable:true});`;
  const define: Record<string, string> = { "import.meta": "{}" };
  let early = "";
  let imports = "";
  let late = "";

  for (const [index, node] of program.body.entries()) {
    const module = `$${index}`;
    if (node.type === "ImportDeclaration") {
      imports += `const ${module}=${required(node.source.value)};`;
      for (const specifier of node.specifiers) {
        const member = specifier.type === "ImportSpecifier" ? `.${nameOf(specifier.imported)}` : ".default";
        define[specifier.local.name] = specifier.type === "ImportNamespaceSpecifier" ? module : module + member;
      }
    } else if (node.type === "ExportAllDeclaration") {
      imports += `const ${module}=${required(node.source.value)};`;
      late += `for(const key in ${module})if(key!=="default"&&!(key in exports))${getter("key", `${module}[key]`)}`;
    } else if (node.type === "ExportNamedDeclaration") {
      for (const specifier of node.specifiers) {
        const local = nameOf(specifier.local);
        const key = JSON.stringify(nameOf(specifier.exported));
        if (hoisted.has(local)) early += `exports[${key}]=${local};`;
        else if (mutable.has(local) || Object.hasOwn(define, local)) early += getter(key, local);
        else late += `exports[${key}]=${local};`;
      }
    } else continue;
    body.remove(node.start, node.end);
  }
  for (const { 0: call, 1: literal, index } of code.matchAll(DYNAMIC_IMPORT)) {
    body.update(index, index + call.length, `(async()=>${required(JSON.parse(literal))})()`);
  }

  const script = `"use strict";${early}${imports}${body}\n${late}`;
  const minify = hasInnerClass(code, program) ? { minifyWhitespace: true } : { minify: true };
  return (await transform(script, { ...target, ...minify, define, sourcefile: file })).code.trimEnd();
}
