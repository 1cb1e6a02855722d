/** Finds what a module asks for, and what kind of module it is. */
import { type Wrapping, wrappingsOfLoop } from "../loops.ts";
import { isFunction } from "../syntax.ts";
import { childrenOf, type Syntax } from "../typescript_syntax.ts";
import { packageAround } from "./packages.ts";
import type { Way } from "./resolve.ts";

/** A `require()` or an `import()` with a literal specifier. */
export interface Request {
  specifier: string;
  way: Way;
  /** Whether it is inside `try`. */
  guarded: boolean;
}

/** What one walk over a module finds. */
export interface Survey {
  requests: Request[];
  /** Each `import()` and `import.meta`. */
  importKeywords: Syntax[];
  /** What mends its loops. */
  wrappings: Wrapping[];
  hasTopLevelAwait: boolean;
}

/** The literal specifier of a `require()` or an `import()`, and which of them it is. */
export function requestIn(node: Syntax): Omit<Request, "guarded"> | undefined {
  const isRequire = node.type === "CallExpression" && node.callee.name === "require" && node.arguments.length === 1;
  if (!isRequire && node.type !== "ImportExpression") return undefined;
  const argument = isRequire ? node.arguments[0] : node.source;
  const specifier = argument.quasis?.length === 1 ? argument.quasis[0].value.cooked : argument.value;
  return typeof specifier === "string" ? { specifier, way: isRequire ? "require" : "import" } : undefined;
}

export function survey(program: Syntax): Survey {
  const found: Survey = { requests: [], importKeywords: [], wrappings: [], hasTopLevelAwait: false };
  const walk = (node: Syntax, topLevel: boolean, guarded: boolean): void => {
    const request = requestIn(node);
    if (request) found.requests.push({ ...request, guarded });
    if (node.type === "ImportExpression" || node.meta?.name === "import") found.importKeywords.push(node);
    if (topLevel && (node.type === "AwaitExpression" || node.await)) found.hasTopLevelAwait = true;
    const calledLater = isFunction(node);
    for (const child of childrenOf(node)) {
      found.wrappings.push(...wrappingsOfLoop(child, node));
      walk(
        child,
        topLevel && !calledLater,
        (guarded && !calledLater) || (child === node.block && node.handler !== null),
      );
    }
  };
  walk(program, true, false);
  return found;
}

/** Whether a file is an ES module, by its name, then its syntax, then its package. */
export function isEsModule(file: string, program: Syntax, { importKeywords, hasTopLevelAwait }: Survey): boolean {
  if (/\.[cm][jt]s$/.test(file)) return /\.m[jt]s$/.test(file);
  if (hasTopLevelAwait || importKeywords.some(({ type }) => type === "MetaProperty")) return true;
  if (program.body.some(({ type }: Syntax) => /^(Import|Export)/.test(type))) return true;
  return packageAround(file)?.manifest.type === "module";
}
