/** Rewrites a class so that making it again runs none of its code. What that code did travels as properties. */
import type MagicString from "magic-string";
import type { MethodKey } from "../wire/probe_properties.ts";
import type { Syntax } from "./typescript_syntax.ts";

const isSymbolMember = (node: Syntax) =>
  node.type === "MemberExpression" && !node.computed && node.object.name === "Symbol";

/** A member's key, if it is known without any variable. */
function fixedKeyOf({ key, computed }: Syntax): Omit<MethodKey, "isStatic"> | undefined {
  if (key.type === "Literal") return { kind: "string", name: String(key.value) };
  if (!computed) return { kind: "string", name: key.name };
  if (isSymbolMember(key)) return { kind: "wellKnown", name: key.property.name };
  const isRegistered = key.type === "CallExpression" && isSymbolMember(key.callee) &&
    key.callee.property.name === "for";
  const name = isRegistered ? key.arguments[0]?.value : undefined;
  return typeof name === "string" ? { kind: "registered", name } : undefined;
}

const isPath = (node: Syntax): boolean =>
  node.type === "Identifier" || (node.type === "MemberExpression" && !node.computed && isPath(node.object));

const isComputedField = (member: Syntax) =>
  member.type === "PropertyDefinition" && !member.static && !fixedKeyOf(member);

/** Says why a class cannot be sent, if it cannot. */
export function refuseClass(Class: Syntax): string | undefined {
  for (const member of Class.body.body) {
    if (member.type === "PropertyDefinition" && member.static && member.key.type === "PrivateIdentifier") {
      return `it is a class whose static field #${member.key.name} is private, so it cannot be read. ` +
        "Make the field public, or a variable beside the class.";
    }
    if (isComputedField(member) && !isPath(member.key)) {
      return "it is a class that computes the key of a field. Put the key in a constant, and write `[key] = value`.";
    }
  }
}

/** The parts that are left out: the heritage, static fields and blocks, and methods whose keys need variables. */
export function omittedParts(Class: Syntax): Syntax[] {
  const members = Class.body.body.filter((member: Syntax) =>
    member.type === "MethodDefinition" ? !fixedKeyOf(member) : member.type === "StaticBlock" || member.static
  );
  return Class.superClass ? [Class.superClass, ...members] : members;
}

/** The methods that remain. */
export function methodsOf(Class: Syntax): MethodKey[] {
  return Class.body.body.flatMap((member: Syntax) => {
    const isPublic = member.type === "MethodDefinition" && member.key.type !== "PrivateIdentifier";
    const key = isPublic && member.kind !== "constructor" && fixedKeyOf(member);
    return key ? [{ ...key, isStatic: member.static }] : [];
  });
}

/** The variables that the keys of its fields start from. */
export function fieldKeysOf(Class: Syntax): string[] {
  const rootOf = (path: Syntax): string => path.object ? rootOf(path.object) : path.name;
  return Class.body.body.filter(isComputedField).map(({ key }: Syntax) => rootOf(key));
}

/** Leaves out `omittedParts`, and puts off the computing of a field's key until there is an instance. */
export function rewriteClass(edits: MagicString, Class: Syntax): void {
  const replace = (start: number, end: number, code: string) =>
    edits.update(start, end, code + edits.original.slice(start, end).replace(/.+/g, ""));
  for (const part of omittedParts(Class)) replace(part.start, part.end, part === Class.superClass ? "(class{})" : ";");
  Class.body.body.filter(isComputedField).forEach(({ start, end, key, value }: Syntax, index: number) => {
    const define = `;#$afar${index}=$afar.field(this,${edits.original.slice(key.start, key.end).replace(/\s/g, "")},`;
    if (!value) return replace(start, end, `${define}void 0);`);
    replace(start, value.start, `${define}(`);
    if (value.end < end) replace(value.end, end, "));");
    else edits.appendLeft(end, "));");
  });
}
