/**
 * The body of a value that is more than a tree of plain data.
 *
 * Each object is a numbered *node*, the root being 0. A node's *shell* holds its primitive properties, and a placeholder
 * for each other one, which a *link* fills in. A *special* says what a node is when it is not its shell. Being flat, the
 * table needs no recursion, and the engine's own reader does most of the work.
 */
import type { Code } from "../code.ts";

export type Shell = Record<string | number, unknown>;

/** Links are laid end to end as owner, key, target. */
export type Graph = [shells: (Shell | null)[], links: (string | number)[], specials: Special[]];

/** Bits that describe a property in an `extras` list, which lays key, bits, value or getter, and setter end to end. */
export const Attribute = { enumerable: 1, writable: 2, configurable: 4, accessor: 8 } as const;

/** What any object that the decoder makes can have. Numbers are nodes. */
export interface Traits {
  /** The class whose `prototype` it inherits from. */
  classOf?: number;
  /** What it inherits from, if that belongs to no class. */
  proto?: number | null;
  extras?: number;
  lock?: "frozen" | "sealed" | "closed";
}

export type Builtin =
  | { kind: "Object" }
  | { kind: "Array"; length: number }
  | { kind: "Date"; time: number }
  | { kind: "RegExp"; source: string; flags: string; lastIndex: number }
  | { kind: "Map" | "Set"; contents: number }
  /** `base` and `name` stand in where the class cannot be had. */
  | { kind: "Error"; base: string; name: string }
  | { kind: "DOMException"; message: string; name: string }
  | { kind: "TextEncoder" }
  | { kind: "TextDecoder"; encoding: string; fatal: boolean; ignoreBOM: boolean }
  | { kind: "Boxed"; value: unknown }
  | { kind: "ArrayBuffer"; buffer: number; maxByteLength?: number }
  | { kind: "View"; type: string; buffer: number; byteOffset: number; length?: number }
  | { kind: "Buffer"; buffer: number }
  | { kind: "URL" | "URLSearchParams"; text: string };

/** A module, or something that it exports. */
export interface ImportRecord {
  specifier: string;
  importer: string;
  /** Absent if it does not resolve on the caller. */
  file?: string;
  path: string[];
  /** The library's code is either this dependency of the task, or in this node. */
  dependency?: number;
  inline?: number;
}

export interface FunctionRecord {
  kind: "function";
  /** Lets the realm that first sent it know it again. */
  id?: string;
  name: string;
  code: Code;
  names: string[];
  /** The node that lists the variables' values. */
  variables?: number;
  /** For each variable, the number of the cell that it shares with other functions, or -1. */
  cells?: number[];
  /** `extras` lists for the function and for its prototype. */
  statics?: number;
  members?: number;
  /** The class that it extends, and what its prototype inherits from. */
  parent?: number;
  heritage?: Traits;
  home?: number;
}

/** A future, actor, coordination handle or `Afar`. The client gives it meaning. */
export interface HandleRecord {
  type: string;
  key?: string;
  data?: unknown;
  /** Values that travel with it. The decoder fills the list in after the handle is made. */
  parts?: unknown[];
}

/** One of several values that are stored apart and decoded together. */
export interface Member {
  group: string;
  index: number;
}

export type Description =
  | (Builtin & Traits)
  | FunctionRecord
  | { kind: "symbol"; key: string; wellKnown: boolean }
  /** Something that every realm has, by its path from `globalThis`. */
  | { kind: "intrinsic"; path: string[] }
  /** One of afar's own exports. */
  | { kind: "export"; name: string }
  | { kind: "prototype"; of: number }
  | ({ kind: "import"; id: string } & ImportRecord)
  /** The function behind a block's `import()`. */
  | { kind: "importer"; imports: ImportRecord[] }
  /** An instance of a registered type; `contents` lists its class and its encoded data. */
  | { kind: "custom"; contents: number }
  | { kind: "dependency"; index: number }
  /** A node of the task's program, met again in its arguments. */
  | { kind: "shared"; node: number }
  /** The root is a list of a block's named functions, which share state, and the value is the one at `index`. */
  | ({ kind: "member" } & Member)
  /** `contents` lists the handle's `parts`. */
  | { kind: "handle"; handle: HandleRecord; contents?: number }
  /** Only the look of something that cannot travel, for printing. */
  | { kind: "sketch"; of: "function" | "class" | "symbol"; name: string };

/** `codec` is the node that lists a registered class's `encode` and `decode`. */
export type Special = Description & { at: number; codec?: number };

/** Whether a value travels as it is, with no node. */
export function isPrimitive(value: unknown): boolean {
  const type = typeof value;
  return type === "object" ? value === null : type !== "function" && type !== "symbol";
}

/** Whether a key can follow a dot. */
const isName = (key: string): boolean => /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(key);

/** Writes one step of a path, such as `.socket` or `[3]`. */
export function step(key: PropertyKey): string {
  if (typeof key !== "string") return `[${String(key)}]`;
  if (isName(key)) return `.${key}`;
  return /^\d+$/.test(key) ? `[${key}]` : `[${JSON.stringify(key.slice(0, 60))}]`;
}
