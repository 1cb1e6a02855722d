/** The rules that say what a block gives. */
import type MagicString from "magic-string";
import { ownNodes } from "./syntax.ts";
import { namesDeclaredBy, type Syntax } from "./typescript_syntax.ts";

/** Which rule gave a block its result. */
export type ResultRule = "return" | "variable" | "expression" | "nothing";

function namesAssignedBy(node: Syntax): string[] {
  switch (node.type) {
    case "ExpressionStatement":
      return namesAssignedBy(node.expression);
    case "SequenceExpression":
      return node.expressions.flatMap(namesAssignedBy);
    case "AssignmentExpression":
      return namesDeclaredBy(node.left);
    case "UpdateExpression":
      return namesDeclaredBy(node.argument);
    default:
      return node.type.endsWith("Declaration") ? namesDeclaredBy(node) : [];
  }
}

const returnsOf = (block: Syntax) => ownNodes(block).filter(({ type }) => type === "ReturnStatement");

/** Makes a block with no `return` give the variable that it last assigns or declares, or else its final expression. */
export function returnImplicitly(edits: MagicString, block: Syntax): ResultRule {
  const { body } = block;
  if (body.type !== "BlockStatement" || returnsOf(block).length > 0) return "return";
  const name = body.body.flatMap(namesAssignedBy).at(-1);
  if (name !== undefined) {
    edits.appendRight(body.end - 1, `;return ${name}`);
    return "variable";
  }
  const last = body.body.findLast(({ type }: Syntax) => type !== "EmptyStatement");
  if (last?.type !== "ExpressionStatement") return "nothing";
  edits.prependRight(last.start, ";return ");
  return "expression";
}

/** Makes a block give an array of its variables, however it ends. */
export function returnVariables(edits: MagicString, block: Syntax, names: string[]): void {
  const { body } = block;
  const follow = (value: Syntax, result: string) =>
    edits.prependRight(value.start, block.async ? "(await(" : "((").appendLeft(value.end, `),${result})`);
  if (body.type !== "BlockStatement") return void follow(body, `[${names}]`);
  const returns = returnsOf(block);
  for (const { argument, start, end } of returns) {
    if (argument) follow(argument, "$afarResults()");
    else edits.update(start, end, "return $afarResults();");
  }
  // An inner scope may have a variable of the same name as a result.
  if (returns.length > 0) edits.prependRight(body.body[0].start, `const $afarResults=()=>[${names}];`);
  edits.appendRight(body.end - 1, `;return[${names}]`);
}
