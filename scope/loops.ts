/** Mends the loops that QuickJS runs wrongly. Every mend only adds code, and adds no line. */
import { isClass, isFunction } from "./syntax.ts";
import { childrenOf, type Syntax } from "./typescript_syntax.ts";

const LOOP = "$afarLoop";
const NEXT = "$afarNext";

/** Code to put before and after a node. */
export type Wrapping = [node: Syntax, before: string, after: string];

/** How to mend a statement, if it is a loop or the outermost label of one. Code that was mended before needs nothing. */
export function wrappingsOfLoop(statement: Syntax, parent: Syntax | undefined): Wrapping[] {
  if (parent?.type === "LabeledStatement") return [];
  const labels: string[] = [];
  let loop = statement;
  for (; loop.type === "LabeledStatement"; loop = loop.body) labels.push(loop.label.name);
  if (loop.type === "ForOfStatement" && loop.await) return mendForAwait(statement, loop);
  return loop.type === "ForStatement" && loop.init?.kind === "let" ? mendContinue(loop, labels) : [];
}

/**
 * QuickJS neither awaits an iterator's `return` nor sees its error, and calls it even after the last item. So the loop
 * is given an iterator without one, and a `finally` around it closes the real one.
 */
function mendForAwait(statement: Syntax, { right }: Syntax): Wrapping[] {
  if (right.callee?.object?.name === LOOP) return [];
  return [[right, `${LOOP}.over(`, ")"], [
    statement,
    `{const ${LOOP}=$afar.loop();try{`,
    `}catch($afarError){${LOOP}.failed=true;throw $afarError}finally{if(${LOOP}.isOpen)await ${LOOP}.close()}}`,
  ]];
}

/**
 * After `continue`, QuickJS gives the next round of a `for (let …)` the same variables, which the closures of this
 * round then see change. So each `continue` leaves the body by `break`, which reaches its end.
 */
function mendContinue({ start, body }: Syntax, labels: string[]): Wrapping[] {
  if (body.label?.name.startsWith(NEXT)) return [];
  const continues: Syntax[] = [];
  let hasClosure = false;
  const visit = (node: Syntax, isInInnerLoop: boolean): void => {
    if (isFunction(node) || isClass(node)) return void (hasClosure = true);
    if (node.type === "ContinueStatement" && (node.label ? labels.includes(node.label.name) : !isInInnerLoop)) {
      continues.push(node);
    }
    const isLoop = /^(?:For|While|DoWhile)/.test(node.type);
    for (const child of childrenOf(node)) visit(child, isInInnerLoop || isLoop);
  };
  visit(body, false);
  if (!hasClosure || continues.length === 0) return [];
  const label = NEXT + start;
  return [[body, `${label}:`, ""], ...continues.map((node): Wrapping => [node, `if(1)break ${label};else `, ""])];
}
