/** Parses the text of one function, method or class. */
import { parse } from "acorn";
import { isClass, isFunction } from "./syntax.ts";
import type { Syntax } from "./typescript_syntax.ts";

/** A function's text inside the least that makes it an expression: `(text)`, or `({text})` for a method. */
export interface ParsedFunction {
  source: string;
  program: Syntax;
  /** The function or class. */
  node: Syntax;
  /** The property that a method is. */
  property?: Syntax;
}

function parseSource(source: string): Syntax {
  return parse(source, {
    ecmaVersion: "latest",
    sourceType: "module",
    ranges: true,
    allowSuperOutsideMethod: true,
    checkPrivateFields: false,
  }) as unknown as Syntax;
}

function parseAs(source: string, isMethod: boolean): ParsedFunction {
  const program = parseSource(source);
  const expression = program.body.length === 1 ? program.body[0].expression : undefined;
  const property = isMethod && expression?.properties?.length === 1 ? expression.properties[0] : undefined;
  const node = isMethod ? property?.value : expression;
  if (!node || !(isFunction(node) || isClass(node))) throw new SyntaxError("The text is not that of one function");
  return { source, program, node, property };
}

/** Parses strict JavaScript, as `toString` gives it. Throws a `SyntaxError`. */
export function parseFunction(text: string): ParsedFunction {
  try {
    return parseAs(`(${text})`, false);
  } catch (first) {
    try {
      // An object cannot have a private method, and the key plays no part.
      return parseAs(`({${text.replace(/^((?:async|get|set)?[\s*]*)#/, "$1_")}})`, true);
    } catch (second) {
      const reach = (error: unknown) => (error as { pos?: number }).pos ?? 0;
      throw reach(second) > reach(first) + 1 ? second : first;
    }
  }
}
