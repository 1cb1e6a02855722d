/** A client that does things at random, and knows what each of its futures may come to. */
import assert from "node:assert/strict";
import type { Call, ClientEvent, ClientMessage } from "../../wire/client_messages.ts";
import { autoKey, type Failure, type TaskOptions } from "../../wire/tasks.ts";
import type { Value } from "../../wire/value.ts";
import { decode, encode, Failed, ModelSession, type Script } from "./model_session.ts";
import { evaluate, holdLock, program, type Spec, STREAM_ITEMS } from "./programs.ts";
import type { Step, World } from "./world.ts";

interface Future {
  hold: number;
  key: string;
  kind: "task" | "put" | "actor" | "call" | "stream" | "escape" | "bundle";
  /** What a local evaluation gives, unless it or an input throws. */
  expected: number;
  throws: boolean;
  inputs: Future[];
  released?: boolean;
  /** For an actor: it was told to end, or may find no worker to move to. */
  mayEnd?: boolean;
}

function ancestry(future: Future): Future[] {
  const found = new Set([future]);
  for (const each of found) for (const input of each.inputs) found.add(input);
  return [...found];
}

export class ModelClient {
  readonly session: ModelSession;
  readonly inbox: ClientEvent[][] = [];
  readonly outbox: (ClientMessage[] | "leave")[] = [];
  readonly scripts = new Map<Script, () => boolean>();
  readonly #futures: Future[] = [];
  readonly #cancelled = new Set<string>();
  #turn = 0;
  present = true;

  constructor(id: string, readonly world: World) {
    this.session = new ModelSession(id);
  }

  steps(): Step[] {
    const steps: Step[] = [];
    if (!this.present) return steps;
    if (this.inbox.length > 0) steps.push(() => this.session.receive(this.inbox.shift()!));
    if (this.session.outbox.length > 0) steps.push(() => this.outbox.push(this.session.take()));
    for (const [script, until] of this.scripts) if (until()) steps.push(() => this.#resume(script));
    return steps;
  }

  act(): void {
    const { random } = this.world;
    const some = (use: (future: Future) => void) => () => {
      const future = random.pick(this.#held());
      if (future) use(future);
    };
    random.weighted<() => void>([
      [10, () => this.#submit()],
      [1, () => this.#submitMany()],
      [1.5, () => this.#submitChain()],
      [1, () => this.#submitNamed()],
      [2, () => this.#scatter()],
      [1, () => this.#makeActor()],
      [4, () => this.#callActor()],
      [1, () => this.#resume(this.#readStream())],
      [1, () => this.#resume(this.#useQueue())],
      [0.5, () => this.#resume(this.#allowRestart(holdLock(this.session, this.world.lockHolders)))],
      [0.5, some((future) => this.#resume(this.#allowRestart(this.#shelve(future))))],
      [3, some((future) => this.#resume(this.#check(future)))],
      [4, some((future) => this.#release(future))],
      [this.world.cancels ? 2 : 0, some((future) => this.#cancel(future))],
      [1, some((future) => this.#retry(future))],
      [
        0.5,
        some(({ hold }) => this.#resume(this.#await(this.session.ask({ op: "replicate", holds: [hold], copies: 2 })))),
      ],
    ])();
  }

  retire(name: string): void {
    this.#resume(this.#await(this.session.ask({ op: "retire", names: [name] })));
  }

  restart(): void {
    this.#resume(this.#await(this.session.ask({ op: "restart" })));
  }

  checkAll(): void {
    for (const future of this.#held()) this.#resume(this.#check(future));
  }

  releaseAll(): void {
    for (const future of this.#held()) this.#release(future);
  }

  drainQueue(): void {
    this.#resume(this.#drain());
  }

  leave(): void {
    this.outbox.push(this.session.take(), "leave");
    this.present = false;
    this.scripts.clear();
    this.world.lockHolders.delete(this.session);
  }

  #resume(script: Script): void {
    const next = script.next();
    if (next.done) this.scripts.delete(script);
    else this.scripts.set(script, next.value);
  }

  *#await(asked: { reply?: unknown }): Script {
    yield () => asked.reply !== undefined;
  }

  *#allowRestart(script: Script): Script {
    try {
      yield* script;
    } catch (error) {
      if (!(error instanceof Failed && this.world.restarted)) throw error;
    }
  }

  #held(...kinds: Future["kind"][]): Future[] {
    return this.#futures.filter(({ released, kind }) => !released && (kinds.length === 0 || kinds.includes(kind)));
  }

  #add(kind: Future["kind"], expected: number, inputs: Future[], throws = false, key?: string): Future {
    const hold = this.session.newId();
    throws ||= inputs.some((input) => input.throws);
    const future = { hold, key: key ?? autoKey(this.session.id, hold), kind, expected, inputs, throws };
    this.#futures.push(future);
    return future;
  }

  #someInputs(): Future[] {
    const { random } = this.world;
    const recent = this.#held("task", "put", "call").slice(-12);
    return Array.from({ length: random.below(4) }, () => random.pick(recent) ?? []).flat();
  }

  /** Adds a future and describes its call. `actor` is the one that it calls, itself or by its handle. */
  #call(kind: Future["kind"], spec: Spec, inputs: Future[], actor?: Future, keyed = false): [Call, Future] {
    const expected = evaluate(spec, inputs.map((input) => input.expected));
    const key = keyed ? `key-${spec.seed}(${inputs.map((input) => input.key)})` : undefined;
    const future = this.#add(kind, expected, actor ? [...inputs, actor] : inputs, spec.op === "throw", key);
    const value = encode(spec, spec.op === "call" ? [actor!.key] : undefined);
    return [{ hold: future.hold, key, value, deps: inputs.map((input) => input.hold) }, future];
  }

  #submit(): void {
    const { random } = this.world;
    const actor = random.pick(this.#held("actor"));
    const op = random.weighted<Spec["op"]>([[10, "mix"], [0.5, "throw"], [1, "flaky"], [1, "lock"], [2, "spawn"], [
      1,
      "escape",
    ], [actor ? 2 : 0, "call"]]);
    const keyed = op === "mix" && random.chance(0.4);
    const inputs = this.#someInputs().filter(({ key }) => !keyed || (key.startsWith("key") && key.length < 40));
    const options: TaskOptions = {
      kind: "call",
      name: random.pick(["tiny", "tiny", "slow"])!,
      priority: random.below(2),
      later: random.chance(0.15),
      detached: random.chance(0.05),
      retries: op === "flaky" ? 1 : 0,
      resources: random.chance(0.1) ? { GPU: 1 } : undefined,
    };
    const spec = { op, seed: random.below(keyed ? 3 : 1000) };
    const [call] = this.#call(op === "escape" ? op : "task", spec, inputs, op === "call" ? actor : undefined, keyed);
    if (random.chance(0.9)) return this.session.send({ type: "submit", options, program, calls: [call] });
    const stored = this.session.newId();
    this.session.send({ type: "put", hold: stored, value: program.value, asset: true });
    this.session.send({ type: "submit", options, program: { id: stored + 1, stored }, calls: [call] });
    this.session.send({ type: "release", holds: [stored] });
  }

  #submitMany(): void {
    const inputs = this.#someInputs();
    const calls = Array.from({ length: 10 }, (_, seed) => this.#call("task", { op: "mix", seed }, inputs)[0]);
    this.session.send({ type: "submit", options: { kind: "call", name: "tiny" }, program, calls });
  }

  #submitChain(): void {
    const { random } = this.world;
    let inputs = this.#someInputs();
    for (let seed = random.below(8); seed >= 0; seed--) {
      const op = random.weighted<Spec["op"]>([[20, "mix"], [0.5, "throw"], [1, "spawn"], [1, "lock"]]);
      const [call, link] = this.#call("task", { op, seed }, inputs);
      this.session.send({ type: "submit", options: { kind: "call", name: "tiny" }, program, calls: [call] });
      inputs = random.chance(0.2) ? [link, ...this.#someInputs()] : [link];
    }
  }

  #submitNamed(): void {
    const [call, bundle] = this.#call("bundle", { op: "mix", seed: 7 }, this.#someInputs());
    this.session.send({ type: "submit", options: { kind: "bundle", name: "named" }, program, calls: [call] });
    const calls = [0, 1].map((index) => {
      return { hold: this.#add("task", bundle.expected + index, [bundle]).hold, deps: [bundle.hold], index };
    });
    this.session.send({ type: "submit", options: { kind: "pick", name: "named" }, calls });
    this.#release(bundle);
  }

  #scatter(): void {
    const { random } = this.world;
    const { hold, expected } = this.#add("put", random.below(1000), []);
    const put: ClientMessage = { type: "put", hold, value: encode(expected), broadcast: random.chance(0.3) };
    if (random.chance(0.7)) return this.session.send(put);
    this.session.send({ type: "reserve", hold });
    this.#resume(this.#sendLater(put));
  }

  *#sendLater(message: ClientMessage): Script {
    yield () => true;
    this.session.send(message);
  }

  #makeActor(): void {
    const { random } = this.world;
    const [call, actor] = this.#call(
      "actor",
      { op: random.chance(0.1) ? "throw" : "mix", seed: 0 },
      this.#someInputs(),
    );
    const resources = random.chance(0.3) ? { SEAT: 1 } : undefined;
    actor.mayEnd = resources !== undefined;
    this.session.send({ type: "submit", options: { kind: "actor", name: "actor", resources }, program, calls: [call] });
  }

  #callActor(): void {
    const { random } = this.world;
    const actor = random.pick(this.#held("actor"));
    if (!actor) return;
    const op = random.weighted<Spec["op"]>([[8, "mix"], [2, "spawn"], [1, "throw"], [1, "call"]]);
    const spec = { op, seed: random.below(1000), turn: ++this.#turn };
    const [call] = this.#call("call", spec, random.chance(0.4) ? this.#someInputs() : [], actor);
    this.session.send({
      type: "submit",
      options: { kind: "method", name: "method" },
      actor: actor.hold,
      calls: [call],
    });
  }

  #release(future: Future): void {
    if (future.kind === "actor" && this.world.random.chance(0.5)) {
      this.session.send({ type: "end-actor", hold: future.hold });
    }
    future.released = true;
    this.session.send({ type: "release", holds: [future.hold] });
  }

  #cancel(future: Future): void {
    this.#cancelled.add(future.key);
    this.session.send({ type: "cancel", holds: [future.hold] });
  }

  #retry(future: Future): void {
    for (const { key } of ancestry(future)) this.world.retried.add(key);
    this.session.send({ type: "retry", hold: future.hold });
  }

  /** Asserts that something happened that accounts for a failure. */
  #excuse(future: Future, { fault, thrown }: Failure): void {
    const { world } = this;
    const sources = ancestry(future);
    const actors = sources.filter(({ kind }) => kind === "actor");
    const unrepeatable = sources.some(({ kind }) => ["put", "call", "stream", "escape"].includes(kind));
    const cancelled = sources.some(({ key }) => this.#cancelled.has(key));
    // A task that calls an actor by its handle, and is run again, finds the actor gone if it was let go meanwhile.
    const rerun = world.deaths > 0 || world.cancels || sources.some(({ throws }) => throws);
    const excuses: Record<string, boolean> = {
      thrown: future.throws,
      CancelledError: cancelled,
      WorkerLostError: world.deaths >= 2 || (unrepeatable && rerun),
      ActorLostError: actors.some((actor) =>
        world.deaths > 0 || world.cancels || (actor.mayEnd && world.retires) || (actor.released && rerun)
      ),
    };
    const name = thrown ? "thrown" : fault!.name;
    world.seen.add(name);
    assert.ok(excuses[name] || world.restarted, `${future.key} failed for no reason: ${name} ${fault?.message}`);
  }

  *#check(future: Future): Script {
    if (future.kind === "actor") return;
    const waiting = this.#valueOf(future);
    try {
      let next = waiting.next();
      for (; !next.done; next = waiting.next()) {
        const until = next.value;
        const isDropped = () => future.released === true && future.kind !== "escape";
        yield () => isDropped() || until();
        if (isDropped()) return;
      }
      assert.ok(!future.throws, `${future.key} should have thrown`);
      assert.equal(decode(next.value), future.expected, `${future.key} has the wrong value`);
      this.world.seen.add(`the value of a ${future.kind}`);
    } catch (error) {
      if (!(error instanceof Failed)) throw error;
      if (!future.released) this.#excuse(future, error.failure);
    }
  }

  *#valueOf(future: Future): Script<Value> {
    const { session } = this;
    if (future.kind !== "escape") return yield* session.result(future.hold);
    // A hold of its own, so that the value, and the future inside it, outlast a release.
    const outer = session.hold(future.key);
    let inner: number | undefined;
    try {
      inner = session.hold(decode<string>(yield* session.result(outer)));
      return yield* session.result(inner);
    } catch (error) {
      // After a loss the outer task is run again, and its value then holds another future.
      const stale = error instanceof Failed && error.failure.fault?.name === "ClusterError" && this.world.deaths > 0;
      throw stale ? new Failed({ fault: { name: "WorkerLostError", message: "" } }) : error;
    } finally {
      session.send({ type: "release", holds: inner ? [outer, inner] : [outer] });
    }
  }

  *#shelve({ key }: Future): Script {
    const name = `variable of ${this.session.id}`;
    this.world.variables.add(name);
    this.session.ask({ op: "variable-set", name, value: encode(key, [key]) });
    const { request, loan } = yield* this.session.answer({ op: "variable-get", name });
    if (loan) this.session.send({ type: "accept", request });
  }

  *#readStream(): Script {
    const { session, world: { random } } = this;
    const [call, future] = this.#call("stream", { op: "stream", seed: 1 }, this.#someInputs());
    // Only this script uses the future.
    future.released = true;
    session.send({ type: "submit", options: { kind: "stream", name: "stream", later: true }, program, calls: [call] });
    const wanted = random.chance(0.3) ? random.below(STREAM_ITEMS) : Infinity;
    let count = 0;
    try {
      for (; count < wanted; count++) {
        const { value } = yield* session.answer({ op: "next", hold: future.hold });
        if (!value) break;
        assert.equal(decode(value), count, "a stream skipped or repeated an item");
      }
      if (count === wanted) {
        this.#cancelled.add(future.key);
        yield* session.answer({ op: "stop", hold: future.hold });
      }
      yield* session.result(future.hold);
      assert.equal(count, Math.min(wanted, STREAM_ITEMS), "a stream finished without all its items");
      this.world.seen.add("a whole stream");
    } catch (error) {
      if (!(error instanceof Failed)) throw error;
      this.#excuse(future, error.failure);
    }
    session.send({ type: "release", holds: [future.hold] });
  }

  /** Puts an item, or waits a while for one. */
  *#useQueue(): Script {
    const { session, world } = this;
    if (world.random.chance(0.5)) {
      const item = world.queued.push(0) - 1;
      return yield* this.#await(session.ask({ op: "queue-put", name: "queue", value: encode(item) }));
    }
    const asked = session.ask({ op: "queue-get", name: "queue" });
    for (let patience = world.random.below(6); patience > 0; patience--) yield () => true;
    if (!asked.reply?.value) return session.abort(asked);
    world.queued[decode(asked.reply.value)]++;
    session.send({ type: "accept", request: asked.id });
  }

  *#drain(): Script {
    const { session, world } = this;
    for (const name of world.variables) yield* session.answer({ op: "variable-delete", name });
    while ((yield* session.answer({ op: "queue-size", name: "queue" })).data !== 0) {
      const { request, value } = yield* session.answer({ op: "queue-get", name: "queue" });
      world.queued[decode(value!)]++;
      session.send({ type: "accept", request });
    }
  }
}
