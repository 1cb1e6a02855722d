/** The TypeScript that does something at run time, written as JavaScript on the same lines. */
import { Parser } from "acorn";
import type { Edits } from "./typescript_edits.ts";
import { isTypeOnly, namesDeclaredBy, type Syntax } from "./typescript_syntax.ts";

type Visit = (node: Syntax) => void;

function canNameVariable(name: string): boolean {
  if (!/^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(name)) return false;
  try {
    Parser.parse(`let ${name}`, { ecmaVersion: "latest", sourceType: "module" });
    return true;
  } catch {
    return false;
  }
}

const nameOfMember = ({ id }: Syntax): string => id.name ?? id.value;
const isExported = (node: Syntax): boolean => node.type === "ExportNamedDeclaration" || node.isExport === true;

function membersOf(node: Syntax): string[] {
  if (node.type === "TSEnumDeclaration") return node.members.map(nameOfMember).filter(canNameVariable);
  if (node.type !== "TSModuleDeclaration") return [];
  return node.body.type === "TSModuleBlock" ? node.body.body.filter(isExported).flatMap(namesDeclaredBy) : [];
}

/** Opens a function that fills `$self`. A declaration that merges with earlier ones sees their members by name. */
function opening(name: string, earlier: Syntax[]): string {
  const members = [...new Set(earlier.flatMap(membersOf))].filter((member) => member !== name);
  const inherited = members.length > 0 ? `, { ${members.join(", ")} } = $self` : "";
  return `${earlier.length > 0 ? ";" : `const ${name} = `}((${name}, $self = ${name}${inherited}) => {{`;
}

const closing = (initial: string): string => `} return $self; })(${initial});`;

/** `earlier` holds the declarations of the same name that come before it. */
export function lowerEnum(node: Syntax, earlier: Syntax[], edits: Edits, visit: Visit): void {
  edits.insert(node.start, `${opening(node.id.name, earlier)} let $value = -1;`);
  let done = node.start;
  for (const member of node.members) {
    const name = nameOfMember(member);
    const key = JSON.stringify(name);
    if (member.initializer) {
      const equals = edits.find("=", member.id.end);
      edits.blank(done, equals);
      edits.insert(equals, "$value ");
      visit(member.initializer);
    } else {
      edits.blank(done, member.end);
      edits.insert(member.start, "$value++");
    }
    const variable = canNameVariable(name) ? `const ${name} = ` : "";
    edits.insert(member.end, `; ${variable}$self[${key}] = $value; `);
    edits.insert(member.end, `if (typeof $value !== "string") $self[$value] = ${key};`);
    done = member.end;
  }
  edits.blank(done, node.end);
  edits.insert(node.end, closing(earlier.length > 0 ? node.id.name : "{}"));
}

/** `earlier` holds the declarations of the same name that come before it. */
export function lowerNamespace(node: Syntax, earlier: Syntax[], edits: Edits, visit: Visit, initial = "{}"): void {
  const { body, id } = node;
  edits.insert(node.start, opening(id.name, earlier));
  edits.blank(node.start, body.start);
  if (body.type === "TSModuleDeclaration") {
    lowerNamespace(body, [], edits, visit, `$self.${body.id.name} ??= {}`);
  } else {
    visit(body);
    for (const statement of body.body.filter(isExported)) exportFromNamespace(statement, edits);
  }
  edits.insert(node.end, closing(earlier.length > 0 ? id.name : initial));
}

function exportFromNamespace(statement: Syntax, edits: Edits): void {
  if (isTypeOnly(statement)) return;
  if (edits.text.startsWith("export", statement.start)) edits.blank(statement.start, statement.start + "export".length);
  const mutable = ["let", "var"].includes(statement.declaration?.kind);
  for (const name of namesDeclaredBy(statement)) {
    const accessors = `{ enumerable: true, get: () => ${name}, set: ($value) => { ${name} = $value; } }`;
    const code = mutable
      ? `({}).constructor.defineProperty($self, "${name}", ${accessors})`
      : `$self.${name} = ${name}`;
    edits.insert(statement.end, `; ${code};`);
  }
}

/** Declares a field for each `constructor(private x)`, and assigns it as soon as there is a `this`. */
export function lowerParameterProperties(classBody: Syntax, edits: Edits): void {
  const constructor = classBody.body.find((member: Syntax) => member.kind === "constructor" && !isTypeOnly(member));
  const names: string[] = (constructor?.value.params ?? [])
    .filter((parameter: Syntax) => parameter.type === "TSParameterProperty")
    .flatMap(({ parameter }: Syntax) => namesDeclaredBy(parameter));
  if (names.length === 0) return;
  const { body } = constructor.value;
  const superCall = body.body.find((statement: Syntax) => statement.expression?.callee?.type === "Super");
  edits.insert(classBody.start + 1, names.map((name) => `${name};`).join(""));
  edits.insert(superCall?.end ?? body.start + 1, names.map((name) => `;this.${name} = ${name};`).join(""));
}
