/** Finds the way from a module's namespace to each thing that it exports. */

/** How many steps lead to the farthest member that is looked for, such as `z.coerce.number`. */
const DEPTH = 4;

/** One way to a value. */
export interface Export {
  value: object;
  path: string[];
  /** The length of the path, not counting the step into `module.exports`. */
  depth: number;
}

const isObject = (value: unknown): value is object => Object(value) === value;
const ownValue = (holder: object, key: PropertyKey): unknown => Object.getOwnPropertyDescriptor(holder, key)?.value;

/** Whether it holds a module's exports, so that its getters are bindings and safe to read. */
function holdsExports(holder: object): boolean {
  return ownValue(holder, Symbol.toStringTag) === "Module" || ownValue(holder, "__esModule") === true;
}

/** Packages pass on built-ins, such as lodash's `isArray`, and those are not theirs. */
function isGlobal(value: object): boolean {
  const name = typeof value === "function" && ownValue(value, "name");
  if (typeof name !== "string") return value === globalThis || value === Object.prototype;
  return [globalThis, Object, Array, Math, Number].some((holder) => ownValue(holder, name) === value);
}

function readMember(holder: object, key: string, runGetter: boolean): unknown {
  try {
    return runGetter ? Reflect.get(holder, key) : ownValue(holder, key);
  } catch {
    // A binding that is not yet initialised has nothing to find.
    return undefined;
  }
}

/**
 * Lists what a module exports, nearest first: every export, and below those the functions, prototypes and namespaces.
 * Other objects down there are the module's state, where a user's own values may lie. `root` is the namespace or, at the
 * path `["default"]`, `module.exports`. Of getters with unknown effects, only the root's `getters` are run.
 */
export function listExports(root: unknown, path: string[], getters: string[] = []): Export[] {
  if (!isObject(root)) return [];
  const found: Export[] = [{ value: root, path, depth: 0 }];
  const seen = new Set([root]);
  for (const { value: holder, path, depth } of found) {
    if (depth === DEPTH) break;
    const bindings = holdsExports(holder);
    const opensUp = depth <= 1 || bindings || path.at(-1) === "prototype";
    if (Array.isArray(holder) || ArrayBuffer.isView(holder)) continue;
    // `default` comes last, as a name is likelier to be there in another build of the package.
    const keys = Object.getOwnPropertyNames(holder).sort((a, b) => Number(a === "default") - Number(b === "default"));
    for (const key of keys) {
      if (key === "module.exports" || (!opensUp && key !== "prototype")) continue;
      const value = readMember(holder, key, bindings || (depth === 0 && getters.includes(key)));
      if (!isObject(value) || seen.has(value) || isGlobal(value)) continue;
      const isCode = typeof value === "function" || key === "prototype" || holdsExports(value);
      if (!isCode && depth > 0 && !bindings) continue;
      seen.add(value);
      found.push({ value, path: [...path, key], depth: depth + 1 });
    }
  }
  return found;
}

/** Whether a copy of a value is as good as the value: it is of a built-in class and has no functions of its own. */
export function isPlainData(value: object): boolean {
  if (typeof value === "function" || holdsExports(value)) return false;
  const prototype = Object.getPrototypeOf(value);
  const constructor = prototype && ownValue(prototype, "constructor");
  if (typeof constructor === "function" && !/\[native code\]/.test(String(constructor))) return false;
  return Array.isArray(value) || ArrayBuffer.isView(value) ||
    Object.getOwnPropertyNames(value).every((key) => typeof ownValue(value, key) !== "function");
}
