/** Finds what a function takes from its surroundings other than variables. */
import { isClass, isFunction, walk } from "./syntax.ts";
import type { Syntax } from "./typescript_syntax.ts";

/** The nodes in a function that see the same `this` as its body. */
function nodesSharingThis(fn: Syntax): Syntax[] {
  const nodes: Syntax[] = [];
  const hasOwnThis = (node: Syntax, parent: Syntax) =>
    (isFunction(node) && node.type !== "ArrowFunctionExpression") || node.type === "StaticBlock" ||
    (parent.type === "PropertyDefinition" && parent.value === node);
  walk(fn, (node) => nodes.push(node), hasOwnThis);
  return nodes;
}

/** Whether a method uses `super`. */
export function usesSuper(fn: Syntax): boolean {
  return !isClass(fn) && nodesSharingThis(fn).some(({ type }) => type === "Super");
}

/** The reason to give for an arrow function that uses a keyword of the function around it. */
export function outerKeyword(keyword: string): string {
  const [name, value] = keyword === "super" ? ["inherited", "super.method"] : ["outer", keyword];
  return `it is an arrow function that uses \`${keyword}\` from the code around it. ` +
    `Write \`const ${name} = ${value};\` before it and use \`${name}\`, or copy just the fields that it needs.`;
}

function foreignPrivateName(root: Syntax): string | undefined {
  let unresolved: Syntax[] = [];
  walk(root, (node) => {
    if (node.type === "PrivateIdentifier") unresolved.push(node);
    if (node.type !== "ClassBody") return;
    const declared = new Set(
      node.body.filter(({ key }: Syntax) => key?.type === "PrivateIdentifier").map(({ key }: Syntax) => key.name),
    );
    unresolved = unresolved.filter(({ name, start }) => start < node.start || !declared.has(name));
  });
  return unresolved[0]?.name;
}

/** Says why a function cannot run apart from the code around it, if it cannot. `nodes` are those that travel. */
export function refuseFunction(fn: Syntax, nodes: Syntax[], freeNames: string[]): string | undefined {
  if (fn.type === "ArrowFunctionExpression") {
    const own = nodesSharingThis(fn);
    if (own.some(({ type }) => type === "Super")) return outerKeyword("super");
    if (own.some(({ type }) => type === "ThisExpression")) return outerKeyword("this");
    if (freeNames.includes("arguments")) return outerKeyword("arguments");
  }
  if (nodes.some((node) => node.type === "MetaProperty" && node.meta.name === "import")) {
    return "it uses `import.meta`, which belongs to its module. " +
      "Write `const { url } = import.meta;` before it and use `url`.";
  }
  const name = nodes.some(({ type }) => type === "PrivateIdentifier") ? foreignPrivateName(fn) : undefined;
  return name && `it uses the private member #${name} apart from its class. Copy the member to a variable first.`;
}
