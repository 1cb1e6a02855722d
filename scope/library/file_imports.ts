/** Reads which modules a user's source file loads at its top level. */
import { callerPlaces, type Place, readSource } from "../frames.ts";
import { isFunction } from "../syntax.ts";
import { analyzeFile, parseFile } from "../typescript.ts";
import { childrenOf, isTypeOnly, type Syntax, withoutCasts } from "../typescript_syntax.ts";
import { requestIn } from "./requests.ts";
import type { Way } from "./resolve.ts";

/** One module that a file loads. */
export interface FileImport {
  specifier: string;
  way: Way;
  /** The exports that it takes by name. */
  names: string[];
  /** The paths, from its exports, that the file assigns to. */
  assigned: string[][];
  /** Whether the file's own exports may hold what it gives. */
  passedOn: boolean;
  /** Whether the module has certainly run by now. */
  hasRun(): boolean;
}

const BRANCHES = /^(If|Switch|For|ForIn|ForOf|While)Statement$|^(Conditional|Logical)Expression$|^CatchClause$|^Class/;

/** Lists a file's imports, apart from those that are types or unused, which the runtime may never have loaded. */
export function importsOfFile(file: string): FileImport[] {
  const text = readSource(file) ?? "";
  if (!/\b(import|from|require)\b/.test(text)) return [];
  const program = parseFile(text, file);
  const scopes = analyzeFile(program);
  const variables = scopes.scopes[1].set;
  const assignments = memberAssignments(program);
  const found: FileImport[] = [];

  for (const statement of program.body as Syntax[]) {
    if (!statement.source || isTypeOnly(statement)) continue;
    const specifiers: Syntax[] = statement.specifiers?.filter((specifier: Syntax) => !isTypeOnly(specifier)) ?? [];
    const isImport = statement.type === "ImportDeclaration";
    const uses = isImport ? specifiers.flatMap(({ local }) => variables.get(local.name)?.references ?? []) : [];
    if (isImport ? uses.length === 0 : statement.specifiers && specifiers.length === 0) continue;
    found.push({
      specifier: statement.source.value,
      way: "import",
      names: specifiers.map(({ imported, local }) => (imported ?? local).name),
      assigned: specifiers.flatMap(({ imported, local }) =>
        (variables.get(local.name)?.references ?? []).flatMap(({ identifier }) => {
          const keys = assignments.get(identifier);
          return keys ? [[imported?.name ?? "default", ...keys]] : [];
        })
      ),
      passedOn: !isImport || uses.some(({ from }) => from.variableScope.block === program as object),
      hasRun: () => true,
    });
  }

  const walk = (node: Syntax, certain: boolean): void => {
    if (isFunction(node) || isTypeOnly(node)) return;
    const request = node.type === "TSExternalModuleReference"
      ? { specifier: node.expression.value, way: "require" as const }
      : requestIn(node);
    if (request) found.push({ ...request, names: [], assigned: [], passedOn: true, hasRun: () => false });
    const awaited = node.type === "AwaitExpression" ? importsAwaitedBy(node.argument) : [];
    for (const { specifier } of certain ? awaited : []) {
      found.push({
        specifier,
        way: "import",
        names: [],
        assigned: [],
        passedOn: true,
        hasRun: hasPassed(file, text, program, node),
      });
    }
    for (const child of childrenOf(node)) walk(child, certain && !BRANCHES.test(node.type));
  };
  walk(program, true);
  return found;
}

/** For each `a.b.c = …`, the node of `a` and the keys after it. */
function memberAssignments(node: Syntax, found = new Map<object, string[]>()): Map<object, string[]> {
  if (node.type === "AssignmentExpression") {
    const keys: string[] = [];
    let target = withoutCasts(node.left);
    for (; target.type === "MemberExpression"; target = withoutCasts(target.object)) {
      keys.unshift(target.computed ? target.property.value : target.property.name);
    }
    found.set(target, keys);
  }
  for (const child of childrenOf(node)) memberAssignments(child, found);
  return found;
}

/** The imports in `import(…)` or in `Promise.all([import(…), …])`. */
function importsAwaitedBy(node: Syntax): { specifier: string }[] {
  const parts: Syntax[] = node.arguments?.[0]?.elements ?? [node];
  return parts.filter((part) => part?.type === "ImportExpression").flatMap((part) => requestIn(part) ?? []);
}

/** Gives a test of whether the file's top level has got past a node: it has, unless the stack shows it further up. */
function hasPassed(file: string, text: string, program: Syntax, node: Syntax): () => boolean {
  const isTopLevel = (parent: Syntax, at: number): boolean =>
    !isFunction(parent) &&
    childrenOf(parent).every((child) => at < child.start || at >= child.end || isTopLevel(child, at));
  return () =>
    positionsOnStack(file).every(({ line, column }) => {
      const at = text.split("\n", line - 1).reduce((sum, { length }) => sum + length + 1, column - 1);
      return at >= node.end || !isTopLevel(program, at);
    });
}

function positionsOnStack(file: string): Place[] {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = Infinity;
  const site = new Error();
  Error.stackTraceLimit = limit;
  return callerPlaces(site).filter((place) => place.file === file);
}
