/** Makes functions from `Code`, in any realm. */
import type { AnyFunction, Cell, Code, Compile, Revived } from "./code.ts";
import { hooks, views } from "./probe_hooks.ts";

type Factory = (...scope: [typeof hooks, string[], object | undefined]) => [
  made: object,
  set: (index: number, value: unknown) => void,
  accessors: () => Record<string, unknown>,
];

const CACHED_FACTORIES = 1_000;
const HEAD = "(function($afar,$afarBound,$afarCells){";
const WITH = "with($afarCells)";
const BODY = 'return[function(){"use strict";return ';

/** How many characters stand before a `Code`'s text on its first line. */
export const FIRST_LINE_OFFSET: number = HEAD.length + WITH.length + BODY.length;

const factories = new WeakMap<Compile, Map<string, { text: string; factory: Factory }>>();

function factoryOf({ id, text }: Code, names: string[], hasCells: boolean, compile: Compile): Factory {
  let cache = factories.get(compile);
  if (!cache) factories.set(compile, cache = new Map());
  const key = `${id} ${hasCells} ${names}`;
  const cached = cache.get(key);
  if (cached?.text === text) return cached.factory;

  const cases = names.map((name, index) => `case ${index}:${name}=$afarValue;break;`).join("");
  const accessors = names.map((name) => `get ${name}(){return ${name}},set ${name}($afarValue){${name}=$afarValue}`);
  const source = `${HEAD}${hasCells ? WITH : " ".repeat(WITH.length)}${BODY}${text}\n}(),` +
    `($afarIndex,$afarValue)=>{switch($afarIndex){${cases}}},()=>({${accessors}})];` +
    `${names.length > 0 ? `var ${names}` : ""}})`;
  const factory = compile(source, `afar-code-${id}`) as Factory;
  if (cache.size >= CACHED_FACTORIES) cache.delete(cache.keys().next().value!);
  cache.set(key, { text, factory });
  return factory;
}

function scopeOf(names: string[], cells: (Cell | undefined)[]): object {
  const scope = Object.create(null);
  cells.forEach((cell, index) => {
    if (cell) Object.defineProperty(scope, names[index], { get: () => cell.value, set: (value) => cell.value = value });
  });
  return scope;
}

/** Makes a function or class without running any of its code. Where `cells[i]` is given, variable `i` is that cell. */
export function reviveFunction(
  code: Code,
  names: string[],
  cells: (Cell | undefined)[] | undefined,
  compile: Compile,
): Revived {
  const scope = cells && scopeOf(names, cells);
  const [made, set, accessors] = factoryOf(code, names, scope !== undefined, compile)(hooks, names, scope);
  let fn = made as AnyFunction;
  if (code.form === "method") {
    const { value, get, set } = Object.getOwnPropertyDescriptor(made, Reflect.ownKeys(made)[0])!;
    fn = value ?? get ?? set;
  }
  if (code.name !== undefined) Object.defineProperty(fn, "name", { value: code.name, configurable: true });
  if (names.length > 0) views.set(fn, () => [accessors()]);
  const get = (index: number) => accessors()[names[index]];
  return { fn, get, set, setHome: (home) => void Object.setPrototypeOf(made, home) };
}

const TOKEN = /\s+|\/\/.*|\/\*[^]*?\*\/|("(?:\\[^]|[^"\\])*"|'(?:\\[^]|[^'\\])*'|#?[\w$\u0080-\uffff]+|[^])/y;
const REGEXP_REST = /(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/\\\n[])+\//y;
const TEMPLATE_REST = /(?:\\[^]|\$(?!\{)|[^`\\$])*(`|\$\{)/y;
const BEFORE_REGEXP = /^(?:[^\w$)\]"'`#]|return|typeof|case|of|in|yield|await|else)$/;

/** Looks for a `#name` that stands directly in the class body, outside any literal, and is not static. */
function declaresPrivateMembers(text: string): boolean {
  const open: string[] = [];
  let at = 0;
  let previous = "";
  let isStatic = false;
  const read = (pattern: RegExp) => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    at += match?.[0].length ?? 0;
    return match?.[1];
  };
  while (at < text.length) {
    const token = read(TOKEN);
    if (token === undefined) continue;
    const closed = ")]}".includes(token) ? open.pop() : undefined;
    if (token === "`" || closed === "${") {
      if (read(TEMPLATE_REST) === "${") open.push("${");
    } else if ("([{".includes(token)) open.push(token);
    else if (token === "/" && BEFORE_REGEXP.test(previous)) read(REGEXP_REST);
    else if (token[0] === "#" && open.length === 1 && previous !== "." && !isStatic) {
      if (!token.startsWith("#$afar")) return true;
    }
    isStatic = token === "static" || (isStatic && /^(?:async|get|set|\*)$/.test(token));
    previous = token;
  }
  return false;
}

const privateStates = new WeakMap<object, boolean>();

/** Whether the class of a prototype, leaving aside its bases, gives its instances `#private` members. */
export function hasPrivateState(prototype: object): boolean {
  let has = privateStates.get(prototype);
  if (has === undefined) {
    const Class = Object.getOwnPropertyDescriptor(prototype, "constructor")?.value;
    const text = typeof Class === "function" ? Function.prototype.toString.call(Class) : "";
    has = text.startsWith("class") && text.includes("#") && declaresPrivateMembers(text);
    privateStates.set(prototype, has);
  }
  return has;
}
