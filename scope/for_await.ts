/**
 * Mends `for await` for QuickJS, which neither awaits an iterator's `return` nor sees its error, and calls it even
 * after the last item. The loop is given an iterator without one, and a `finally` around it closes the real one.
 */
import type { Syntax } from "./typescript_syntax.ts";

const LOOP = "$afarLoop";

/** Code to put before and after a node. */
export type Wrapping = [node: Syntax, before: string, after: string];

/** How to wrap a statement, if it is such a loop or the outermost label of one. */
export function wrappingsOfLoop(statement: Syntax, parent: Syntax | undefined): Wrapping[] {
  if (parent?.type === "LabeledStatement") return [];
  let loop = statement;
  while (loop.type === "LabeledStatement") loop = loop.body;
  // Code that a task sends on has been here before.
  if (loop.type !== "ForOfStatement" || !loop.await || loop.right.callee?.object?.name === LOOP) return [];
  return [[loop.right, `${LOOP}.over(`, ")"], [
    statement,
    `{const ${LOOP}=$afar.loop();try{`,
    `}catch($afarError){${LOOP}.failed=true;throw $afarError}finally{if(${LOOP}.isOpen)await ${LOOP}.close()}}`,
  ]];
}
