import { LimitError, NotSerializableError } from "../errors.ts";
import { limits } from "../limits.ts";
import { Flag, type Parts, PLAIN_DEPTH } from "../value.ts";
import { Attribute, type Description, type Graph, type Shell, type Special, step } from "./graph.ts";

/** Names the items of a list that the encoder made, for the path in an error. */
export type Labeller = (index: number) => string;

/** The nodes that an encoder has found so far, and how it came to each. */
export class Table {
  readonly values: unknown[] = [];
  readonly nodes: Map<unknown, number> = new Map();
  readonly shells: (Shell | null)[] = [];
  readonly specials: Special[] = [];
  readonly buffers: ArrayBuffer[] = [];
  flags = 0;
  #parents: number[] = [];
  #keys: (PropertyKey | undefined)[] = [];
  #depths: number[] = [];
  #links: (string | number)[] = [];
  #labellers: Map<number, Labeller> | undefined;
  #isTree = true;

  constructor(readonly rootName: string) {}

  /** The node of an object or symbol, which is queued if it is new. With no `key` it adds no step to paths. */
  nodeOf(value: unknown, parent: number, key?: PropertyKey): number {
    let node = this.nodes.get(value);
    if (node !== undefined) {
      this.#isTree = false;
      return node;
    }
    const depth = parent < 0 ? 0 : this.#depths[parent] + (key === undefined ? 0 : 1);
    if (depth > PLAIN_DEPTH) {
      this.#isTree = false;
      if (depth > limits.valueDepth) {
        throw new LimitError(
          `Cannot send a value that nests more than ${limits.valueDepth} deep. Flatten it, such as into an array.`,
        );
      }
    }
    node = this.values.push(value) - 1;
    this.nodes.set(value, node);
    this.shells.push(null);
    this.#parents.push(parent);
    this.#keys.push(key);
    this.#depths.push(depth);
    return node;
  }

  /** A node for a list that the encoder made, such as a map's entries. */
  listOf(items: unknown[], parent: number, labeller: Labeller): number {
    const node = this.nodeOf(items, parent);
    (this.#labellers ??= new Map()).set(node, labeller);
    return node;
  }

  /** A list of the properties that a shell cannot hold. */
  extrasOf(properties: [PropertyKey, PropertyDescriptor][], parent: number, prefix = ""): number | undefined {
    if (properties.length === 0) return undefined;
    const items = properties.flatMap(([key, property]) => {
      const isAccessor = !("value" in property);
      const bits = (property.enumerable ? Attribute.enumerable : 0) | (property.writable ? Attribute.writable : 0) |
        (property.configurable ? Attribute.configurable : 0) | (isAccessor ? Attribute.accessor : 0);
      return [key, bits, isAccessor ? property.get : property.value, property.set];
    });
    return this.listOf(items, parent, (index) => prefix + step(properties[index >> 2][0]));
  }

  /** Gives a node its shell, which is the encoder's own copy, and links what is not a primitive. */
  setShell(node: number, shell: Shell, keys?: string[]): void {
    this.shells[node] = shell;
    const count = keys ? keys.length : shell.length as number;
    for (let index = 0; index < count; index++) {
      const key = keys ? keys[index] : index;
      const item = shell[key];
      const type = typeof item;
      if (type === "object" ? item !== null : type === "function" || type === "symbol") {
        this.#links.push(node, key, this.nodeOf(item, node, key));
      }
    }
  }

  describe(node: number, description: Description): Special {
    const special = description as Special;
    special.at = node;
    this.specials.push(special);
    return special;
  }

  /** The object on which a node was found as a property. */
  holderOf(node: number): object | undefined {
    const parent = this.#parents[node];
    return this.values[this.#labellers?.has(parent) ? this.#parents[parent] : parent] as object | undefined;
  }

  pathOf(node: number): string {
    let path = "";
    for (let at = node; at > 0; at = this.#parents[at]) {
      const key = this.#keys[at];
      if (key === undefined) continue;
      const labeller = this.#labellers?.get(this.#parents[at]);
      path = (labeller ? labeller(key as number) : step(key)) + path;
    }
    return (this.rootName + path).replace(/^\./, "");
  }

  /** The error for a node that cannot travel. `reason` follows a colon. */
  refusal(node: number, reason: string): NotSerializableError {
    const path = this.pathOf(node);
    const hint = /\.[^>]* > .* > /.test(path)
      ? "\nIf a package made it, as with a schema, make it inside the block."
      : "";
    return new NotSerializableError(`Cannot send ${path || "the value"}: ${reason}${hint}`, path);
  }

  finish(): Parts {
    const { shells, buffers } = this;
    const links = this.#links;
    const isPlain = this.#isTree && this.specials.length === 0;
    for (let at = 0; at < links.length; at += 3) {
      shells[links[at] as number]![links[at + 1]] = isPlain ? shells[links[at + 2] as number] : undefined;
    }
    if (isPlain) return { flags: 0, body: shells[0], buffers };
    return { flags: this.flags | Flag.graph, body: [shells, links, this.specials] satisfies Graph, buffers };
  }
}
