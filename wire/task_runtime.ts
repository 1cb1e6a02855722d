/** What happens around a user's function, wherever it runs: inputs are decoded, it is called, its result is encoded. */
import type { Codec } from "./codec/codec.ts";
import type { DecodeOptions } from "./codec/decode.ts";
import type { Encoded, EncodeOptions } from "./codec/encode.ts";
import type { Graph, HandleRecord } from "./codec/graph.ts";
import type { Realm } from "./codec/realm.ts";
import { forEachAwaited } from "./probe_hooks.ts";
import type { TaskKind } from "./tasks.ts";
import { Flag, type Parts } from "./value.ts";

/** The client through which a task reaches its cluster. */
export interface TaskClient {
  describeHandle(value: object): HandleRecord | undefined;
  makeHandle(handle: HandleRecord, isHostile: boolean): unknown;
  /** Hands over one item of a stream, and says whether the reader wants more. */
  emit(item: unknown): Promise<boolean>;
  /** Sends what it has queued. */
  flush(): void;
}

/** What a runtime needs from the sandbox or thread that it is in. */
export interface RuntimeHost {
  codec: Codec;
  realm: Realm;
  /** A dependency, by the number that its worker gave it. */
  input(id: number): Parts;
  openClient(runtime: TaskRuntime): TaskClient;
  /** Ends a call with its result: one value, several for a `bundle`, none for an `actor`. */
  finish(call: number, results: Encoded[]): void;
  fail(call: number, thrown: Encoded): void;
  /** Hears that a call gave a promise. Nothing else keeps `handler` alive. */
  awaiting?(call: number, handler: object): void;
}

type Callable = (...args: unknown[]) => unknown;

const UNFINISHED_WRITE = "afar: a task ended before its change to a file did, so that may be lost. Await the call.";

/** Much quicker than spreading in QuickJS. */
const { apply } = Reflect;

const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  (typeof value === "object" || typeof value === "function") &&
  typeof (value as PromiseLike<unknown>)?.then === "function";

const variablesIn = ({ body }: Encoded): string[] =>
  (body as Graph)[2].flatMap((special) => special.kind === "function" ? special.names : []);

/** Whether two encoded functions lead to the same object, or to variables of the same name. */
function overlap(a: Encoded, b: Encoded): boolean {
  const names = new Set(variablesIn(a));
  return variablesIn(b).some((name) => names.has(name)) || [...a.nodes!.keys()].some((node) => b.nodes!.has(node));
}

/** One task, or one actor with all its calls. */
export class TaskRuntime {
  /** Dependencies decoded so far. Each is one object however often it is named. */
  readonly inputs: Map<number, unknown> = new Map();
  /**
   * Goes up when a call enters an actor that is already in one. Calls that the actor makes wait only for its earlier
   * calls of the same lane, so two actors can call each other to any depth.
   */
  lane = 0;
  /** The changes to files that a sandbox has begun and not finished. They stop when its task ends. */
  openWrites = 0;
  #host: RuntimeHost;
  #client: TaskClient | undefined;
  #program: unknown;
  #shared: { nodes?: unknown[] } = {};
  #groups: Map<string, unknown[]> = new Map();
  #actor: Record<string, unknown> | undefined;
  #openCalls = 0;

  constructor(host: RuntimeHost) {
    this.#host = host;
  }

  /** Decodes a dependency. Ahead of any task, this lets a snapshot hold it. */
  input(id: number): unknown {
    if (!this.inputs.has(id)) this.inputs.set(id, this.#decode(this.#host.input(id)));
    return this.inputs.get(id);
  }

  loadProgram(parts: Parts, deps: number[] | undefined): void {
    this.#program = this.#decode(parts, deps, true);
  }

  /** Starts a call. It ends in the host's `finish` or `fail`, at once unless the function gives a promise. */
  start(
    call: number,
    kind: TaskKind,
    member: string | undefined,
    args: Parts | undefined,
    deps: number[] | undefined,
  ): void {
    if (this.#openCalls++ > 0) this.lane++;
    try {
      const list = args ? this.#decode(args, deps) as unknown[] : [];
      if (this.#actor) this.inputs.clear(), this.#groups.clear();
      const result = this.#invoke(kind, member!, list);
      if (isThenable(result)) {
        this.#await(call, kind, result);
      } else this.#finish(call, kind, result);
    } catch (error) {
      this.fail(call, error);
    }
  }

  /**
   * Starts a call of a function or method whose arguments are plain data. A primitive result is given back, which spares
   * a tiny task most of its cost. Otherwise this gives an object, and the call ends as with `start`.
   */
  startPlain(list: unknown[], call: number, member?: string): unknown {
    if (this.#openCalls++ > 0) this.lane++;
    try {
      const program = this.#program;
      if (member !== undefined) this.inputs.clear(), this.#groups.clear();
      const result = member === undefined && typeof program === "function"
        ? apply(program, undefined, list)
        : this.#invoke(member === undefined ? "call" : "method", member!, list);
      const type = typeof result;
      const isPrimitive = type === "number" || type === "string" || type === "boolean" || result === undefined;
      if (isPrimitive && !this.#client && this.openWrites === 0) {
        this.#openCalls--;
        return result;
      }
      if (isThenable(result)) this.#await(call, "call", result);
      else this.#finish(call, "call", result);
    } catch (error) {
      this.fail(call, error);
    }
    return this;
  }

  fail(call: number, thrown: unknown): void {
    let encoded: Encoded;
    try {
      encoded = this.encode(thrown, { name: "error" });
    } catch {
      encoded = this.encode(thrown, { sketch: true });
    }
    this.#openCalls--;
    this.#client?.flush();
    this.#host.fail(call, encoded);
  }

  encode(value: unknown, options: Partial<EncodeOptions>): Encoded {
    const client = this.#client;
    const handle = client && !options.sketch ? (value: object) => client.describeHandle(value) : undefined;
    return this.#host.codec.encode(value, { realm: this.#host.realm, handle, ...options });
  }

  #await(call: number, kind: TaskKind, result: PromiseLike<unknown>): void {
    const finish = (value: unknown) => this.#finish(call, kind, value);
    Promise.resolve(result).then(finish, (error) => this.fail(call, error));
    this.#host.awaiting?.(call, finish);
  }

  #invoke(kind: TaskKind, member: string, args: unknown[]): unknown {
    const program = this.#program;
    switch (kind) {
      case "actor":
        this.#actor = new (program as new (...args: unknown[]) => Record<string, unknown>)(...args);
        return undefined;
      case "field":
        // The caller cannot tell a field that holds a function from any other until it calls it.
        return typeof this.#actor![member] === "function" ? undefined : this.#actor![member];
      case "method": {
        const method = this.#actor![member];
        if (typeof method === "function") return apply(method, this.#actor, args);
        throw new TypeError(`Cannot call '${member}', as ${this.#actor!.constructor?.name} has no such method.`);
      }
      case "stream":
        return this.#stream((program as Callable)(...args));
      default:
        // Data that holds futures is sent as a list of itself, to have them replaced.
        return typeof program === "function" ? apply(program, undefined, args) : (program as unknown[])[0];
    }
  }

  async #stream(source: unknown): Promise<void> {
    const items = await source as AsyncIterable<unknown>;
    if (!(Symbol.asyncIterator in Object(items) || Symbol.iterator in Object(items))) {
      throw new TypeError(
        "Cannot stream from a function that gives no iterable. Write it as `async function* () { … }`.",
      );
    }
    const client = this.#openClient();
    await forEachAwaited(items, (item) => client.emit(item));
  }

  #finish(call: number, kind: TaskKind, value: unknown): void {
    let results: Encoded[];
    try {
      if (kind === "actor") results = [];
      else if (kind === "bundle") results = this.#encodeNamed(value as unknown[]);
      else results = [this.encode(value, { name: "result" })];
      if (this.openWrites > 0 && !this.#actor) console.error(UNFINISHED_WRITE);
      this.#client?.flush();
      this.#host.finish(call, results);
      this.#openCalls--;
    } catch (error) {
      this.fail(call, error);
    }
  }

  /** Each result is a value of its own, except that functions which may share state each take the others along. */
  #encodeNamed(values: unknown[]): Encoded[] {
    const results = values.map((value) => this.encode(value, { name: "result" }));
    const places = [...values.keys()].filter((at) => typeof values[at] === "function");
    const related = places.filter((at) => places.some((other) => other !== at && overlap(results[at], results[other])));
    const list = related.map((at) => values[at]);
    related.forEach((at, index) => {
      const member = { group: this.#host.realm.identities.idOf(list), index };
      results[at] = this.encode(list, { name: "result", member });
    });
    return results;
  }

  #openClient(): TaskClient {
    return this.#client ??= this.#host.openClient(this);
  }

  #decode(parts: Parts, deps?: number[], isProgram = false): unknown {
    if (!(parts.flags & Flag.graph)) return parts.body;
    const options: DecodeOptions = {
      realm: this.#host.realm,
      isProgram,
      program: this.#shared,
      groups: this.#groups,
      dependency: deps && ((index) => this.input(deps[index])),
      handle: (handle, isHostile) => this.#openClient().makeHandle(handle, isHostile),
    };
    return this.#host.codec.decode(parts, options);
  }
}
