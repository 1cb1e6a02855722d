/** Lowers `using` and `await using`, which QuickJS lacks, to `try` and `finally`. */
import type MagicString from "magic-string";
import type { Syntax } from "./typescript_syntax.ts";

const isUsing = (node: Syntax | null | undefined): node is Syntax =>
  node?.type === "VariableDeclaration" && node.kind.endsWith("using");

const OPEN = "const $afarHeld={held:[]};try{";

function closing(declarations: Syntax[]): string {
  const dispose = declarations.some(({ kind }) => kind !== "using") ? "await $afar.disposeAsync" : "$afar.dispose";
  return `}catch($afarError){$afar.fail($afarHeld,$afarError)}finally{${dispose}($afarHeld)}`;
}

const using = ({ kind }: Syntax) => `$afar.use($afarHeld,${kind !== "using"},`;

function makeConstant(edits: MagicString, declaration: Syntax): void {
  const { start, declarations: [first] } = declaration;
  edits.update(start, first.start, "const " + edits.original.slice(start, first.start).replace(/.+/g, ""));
}

function lowerDeclaration(edits: MagicString, declaration: Syntax): void {
  makeConstant(edits, declaration);
  for (const { init } of declaration.declarations) {
    edits.prependRight(init.start, `${using(declaration)}(`).appendLeft(init.end, "))");
  }
}

/** Lowers the declarations directly in a node. Its children must have been edited already. */
export function lowerUsing(edits: MagicString, node: Syntax): void {
  if (node.type === "BlockStatement" || node.type === "StaticBlock") {
    const declarations = node.body.filter(isUsing);
    if (declarations.length === 0) return;
    for (const declaration of declarations) lowerDeclaration(edits, declaration);
    edits.prependRight(node.body[0].start, OPEN).appendRight(node.end - 1, closing(declarations));
  } else if (node.type === "ForStatement" && isUsing(node.init)) {
    lowerDeclaration(edits, node.init);
    edits.prependRight(node.start, `{${OPEN}`).appendLeft(node.end, `${closing([node.init])}}`);
  } else if (node.type === "ForOfStatement" && isUsing(node.left)) {
    makeConstant(edits, node.left);
    const hold = `${using(node.left)}${node.left.declarations[0].id.name});`;
    edits.prependRight(node.body.start, `{${OPEN}${hold}`).appendLeft(node.body.end, `${closing([node.left])}}`);
  }
}
