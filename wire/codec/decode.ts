import type { Cell } from "../code.ts";
import { afarErrors, NotSerializableError } from "../errors.ts";
import { Flag, type Parts } from "../value.ts";
import { fillFunction, makeFunction } from "./decode_code.ts";
import type { Graph, HandleRecord, Shell, Special } from "./graph.ts";
import { type Realm, registeredTypes, type TypeCodec } from "./realm.ts";

/** What differs from one decoding to the next. */
export interface DecodeOptions {
  realm: Realm;
  /** Whether a caller may revive the value's code, which it does only for its own native tasks. */
  trusted?: boolean;
  /** Shows a stand-in for code that may not run here, where it would otherwise refuse. For errors and printing. */
  lenient?: boolean;
  /** The value is a task's program: its classes' variables replace those of copies that came inside dependencies. */
  isProgram?: boolean;
  /** Receives the decoded nodes, or for arguments, supplies those of the program. */
  program?: { nodes?: unknown[] };
  /** The lists behind the members decoded so far, so that other members come from the same one. */
  groups?: Map<string, unknown[]>;
  /** Receives each error in the value, once all of it is there. */
  onError?(error: Error): void;
  dependency?(index: number): unknown;
  handle?(handle: HandleRecord, isHostile: boolean): unknown;
}

/** The rarely needed parts of the decoder. A sandbox loads each on first use. */
export interface DecoderParts {
  objects(): typeof import("./decode_objects.ts");
  references(): typeof import("./decode_references.ts");
  order(): typeof import("./decode_order.ts");
}

const IMPLICIT_METHODS = ["then", "toString", "valueOf", "toJSON", "toLocaleString"];

/** The error for a table that no encoder wrote. */
export function malformed(): NotSerializableError {
  return new NotSerializableError("Cannot read a value, as its encoding is malformed.");
}

/** Rebuilds one value. The table may be hostile, so the decoder writes only to objects that it made itself. */
export class Decoder {
  readonly shells: (Shell | null)[];
  readonly links: (string | number)[];
  readonly specials: Map<number, Special> = new Map();
  readonly nodes: unknown[];
  /** What fills in each node that the decoder made. */
  readonly fillers: Map<number, () => void> = new Map();
  /** What is done once nothing more will be filled in, such as freezing. */
  readonly finishers: (() => void)[] = [];
  /** Nodes that may not be had here, with the reason. They fail the value only if it leads to them. */
  readonly refused: Map<number, string> = new Map();
  readonly cells: Cell[] = [];
  /** Made in a sandbox, and now outside one. */
  readonly isHostile: boolean;
  readonly mayRevive: boolean;

  constructor(readonly encoded: Parts, readonly options: DecodeOptions, readonly parts: DecoderParts) {
    const { kind } = options.realm;
    const [shells, links, specials] = encoded.body as Graph;
    if (!Array.isArray(shells) || !Array.isArray(links) || !Array.isArray(specials)) throw malformed();
    this.shells = shells;
    this.links = links;
    this.nodes = shells.slice();
    this.isHostile = kind !== "sandbox" && (encoded.flags & Flag.untrusted) !== 0;
    this.mayRevive = !this.isHostile && (kind !== "caller" || options.trusted === true);
    for (const special of specials) this.specials.set(this.checked(special.at), special);
  }

  /** A node's number, if that is what it is. */
  checked(node: unknown): number {
    if (typeof node !== "number" || node >>> 0 !== node || node >= this.shells.length) throw malformed();
    return node;
  }

  /** The items of a list that the encoder made. */
  list(node: unknown): unknown[] {
    const items = this.shells[this.checked(node)];
    if (!Array.isArray(items)) throw malformed();
    return items;
  }

  /** Whether a sandbox has put one of the caller's functions where the language would call it unasked. */
  isPlanted(key: PropertyKey, value: unknown): boolean {
    if (!this.isHostile || typeof value !== "function") return false;
    return typeof key === "symbol" || (IMPLICIT_METHODS.includes(key as string) && value.name !== key);
  }

  /** Applies the link that starts at this position. */
  link(at: number): void {
    const { links } = this;
    const shell = this.shells[this.checked(links[at])]!;
    const key = links[at + 1];
    // Only a placeholder may be replaced, so that no setter runs, `__proto__` least of all.
    if (typeof key === "object" || !Object.hasOwn(shell, key) || key === "length" && Array.isArray(shell)) {
      throw malformed();
    }
    const target = this.nodes[this.checked(links[at + 2])];
    if (!this.isPlanted(key, target)) shell[key] = target;
    else if (!this.options.lenient) {
      throw new NotSerializableError(
        `Cannot receive a value from a sandbox that has another function as its '${key}'.`,
      );
    }
  }

  decode(): unknown {
    const { nodes, links, shells, options: { realm, program, isProgram } } = this;
    const root = this.specials.get(0);
    const member = root?.kind === "member" ? root : undefined;
    const groups = this.mayRevive ? this.options.groups : undefined;
    if (member && groups?.has(member.group)) return groups.get(member.group)![member.index];
    const late: Special[] = [];
    let hasCustom = false;
    for (const special of this.specials.values()) {
      if (special.kind === "View" || special.kind === "prototype") late.push(special);
      else nodes[special.at] = this.#make(special);
      hasCustom ||= special.kind === "custom";
    }
    for (const special of late) nodes[special.at] = this.#make(special);
    if (this.refused.size > 0) this.parts.order().failIfReached(this);
    if (realm.kind === "sandbox") {
      // Bad links can harm only this sandbox, and checks cost the interpreter more than the links do.
      for (let at = 0; at < links.length; at += 3) {
        shells[links[at] as number]![links[at + 1]] = nodes[links[at + 2] as number];
      }
    } else {
      for (let at = 0; at < links.length; at += 3) this.link(at);
    }
    for (const fill of this.fillers.values()) fill();
    if (realm.kind !== "caller" && this.mayRevive) this.#registerTypes();
    if (hasCustom) this.parts.order().makeCustoms(this);
    for (const finish of this.finishers) finish();
    if (isProgram && program) program.nodes = nodes;
    if (member) {
      groups?.set(member.group, this.list(0));
      nodes[0] = this.list(0)[this.checked(member.index)];
    }
    if (this.isHostile) this.parts.order().refuseThenable(this);
    return nodes[0];
  }

  #registerTypes(): void {
    for (const { at, codec } of this.specials.values()) {
      if (codec === undefined) continue;
      const [encode, decode] = this.list(codec);
      registeredTypes.set(this.nodes[at] as object, { encode, decode } as TypeCodec);
    }
  }

  #make(special: Special): unknown {
    const { realm, dependency, handle, program } = this.options;
    switch (special.kind) {
      case "function": {
        const made = makeFunction(this, special);
        if (made.revived) this.fillers.set(special.at, () => fillFunction(this, special, made.revived!));
        return made.fn;
      }
      case "dependency":
        if (!dependency) throw malformed();
        return dependency(special.index);
      case "shared":
        if (!program?.nodes || typeof special.node !== "number") throw malformed();
        return program.nodes[special.node];
      case "handle": {
        if (!handle) throw malformed();
        const parts = special.contents === undefined ? undefined : this.list(special.contents);
        return handle({ ...special.handle, parts }, this.isHostile);
      }
      case "export":
        if (Object.hasOwn(afarErrors, special.name)) return afarErrors[special.name as keyof typeof afarErrors];
        return realm.exportNamed(special.name);
      case "custom":
        return undefined;
      case "member":
        return this.list(special.at);
      case "symbol":
      case "intrinsic":
      case "prototype":
      case "import":
      case "importer":
      case "sketch":
        return this.parts.references().makeReference(this, special);
      default:
        return this.parts.objects().makeObject(this, special);
    }
  }
}

/**
 * Fills in a list of primitives and futures, which is what most tasks of a graph are given. In an interpreter, a
 * `Decoder` would cost more than all the rest of such a task. Nothing is checked, so this is for sandboxes alone.
 */
function withDependencies(graph: Graph, dependency: (index: number) => unknown): Shell | undefined {
  const shells = graph[0], links = graph[1], specials = graph[2];
  if (specials.length === 0 || specials.length !== shells.length - 1) return undefined;
  for (let i = 0; i < specials.length; i++) {
    if (specials[i].kind !== "dependency" || specials[i].at !== i + 1) return undefined;
  }
  for (let at = 0; at < links.length; at += 3) {
    const { index } = specials[links[at + 2] as number - 1] as Special & { kind: "dependency" };
    shells[0]![links[at + 1]] = dependency(index);
  }
  return shells[0]!;
}

/** Rebuilds a value from its parts, which it uses up. */
export function decodeWith(parts: DecoderParts, encoded: Parts, options: DecodeOptions): unknown {
  if (!(encoded.flags & Flag.graph)) return encoded.body;
  if (!Array.isArray(encoded.body)) throw malformed();
  const { dependency, isProgram, realm } = options;
  const list = dependency && !isProgram && realm.kind === "sandbox" &&
    withDependencies(encoded.body as Graph, dependency);
  return list || new Decoder(encoded, options, parts).decode();
}
