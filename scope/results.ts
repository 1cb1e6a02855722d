/** The rules that say what a block gives. */
import type MagicString from "magic-string";
import { SHOW_NAME, type Shows } from "../wire/code.ts";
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

/** Makes a block show its final expression, with no change to its result. Says whether it has one. Call it first. */
export function showFinalExpression(
  edits: MagicString,
  block: Syntax,
  results: string[] | undefined,
  shows: Shows,
): boolean {
  const { body } = block;
  if (body.type !== "BlockStatement") {
    if (results || shows === "aside") return false;
    edits.prependRight(body.start, `${SHOW_NAME}((`).appendLeft(body.end, "))");
    return true;
  }
  const last = body.body.findLast(({ type }: Syntax) => type !== "EmptyStatement");
  if (last?.type !== "ExpressionStatement" || returnsOf(block).length > 0) return false;
  if (last.expression.type === "AssignmentExpression" || namesAssignedBy(last).length > 0) return false;
  const result = results ? `[${results}]` : body.body.flatMap(namesAssignedBy).at(-1);
  if (result === undefined && shows === "aside") return false;
  const end = edits.original[last.end - 1] === ";" ? last.end - 1 : last.end;
  // Where the expression is the result, `returnImplicitly` adds the `return`.
  edits.prependRight(last.start, `${result === undefined ? "" : ";return "}${SHOW_NAME}((`);
  edits.prependRight(end, result === undefined ? "))" : `),${result})`);
  return true;
}
