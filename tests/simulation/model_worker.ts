/** A worker that keeps to the protocol, one small step at a time, and asserts what the scheduler promises it. */
import assert from "node:assert/strict";
import { nestedSession, type WorkerOffer } from "../../wire/tasks.ts";
import type { Value } from "../../wire/value.ts";
import type { Assign, Run, WorkerNews, WorkerOrder } from "../../wire/worker_messages.ts";
import { decode, encode, Failed, ModelSession, type Script } from "./model_session.ts";
import { perform, type Spec } from "./programs.ts";
import type { Step, World } from "./world.ts";

interface Job {
  assign: Assign;
  run: Run;
  inputs: Map<string, Value>;
  session: ModelSession;
  script?: Script<Value>;
  until?: () => boolean;
  waiting?: boolean;
}

export interface ModelActor {
  session: ModelSession;
  /** The last turn that each caller has had. */
  turns: Map<string, number>;
  freezeAs?: string;
}

const keysOf = ({ assign: { program }, run }: Job): string[] =>
  [program?.stored, ...program?.deps ?? [], ...run.deps ?? []].filter((key) => key !== undefined);

const takesThread = ({ assign }: Job): boolean => assign.actor === undefined && assign.options.kind !== "pick";

export class ModelWorker {
  readonly store = new Map<string, Value>();
  readonly jobs = new Map<number, Job>();
  readonly actors = new Map<number, ModelActor>();
  readonly inbox: WorkerOrder[][] = [];
  readonly outbox: WorkerNews[] = [];
  readonly #transfers = new Map<string, string[]>();
  readonly #thaws = new Map<number, string>();
  alive = true;
  paused = false;

  constructor(readonly offer: WorkerOffer, readonly world: World) {}

  steps(): Step[] {
    const steps: Step[] = [];
    if (this.inbox.length > 0) steps.push(() => this.inbox.shift()!.forEach((order) => this.#obey(order)));
    for (const [key, sources] of this.#transfers) steps.push(() => this.#transfer(key, sources));
    for (const [actor, key] of this.#thaws) if (!this.#transfers.has(key)) steps.push(() => this.#thaw(actor, key));
    const jobs = [...this.jobs.values()];
    for (const [number, { freezeAs }] of this.actors) {
      if (freezeAs && !jobs.some((job) => job.assign.actor === number)) {
        steps.push(() => this.#freeze(number, freezeAs));
      }
    }
    const busy = jobs.filter((job) => job.script && !job.waiting && takesThread(job)).length;
    const lines = new Set<string>();
    for (const job of jobs) {
      const { actor, caller } = job.assign;
      if (actor !== undefined && lines.has(`${actor} ${caller}`)) continue;
      lines.add(`${actor} ${caller}`);
      const hasTurn = job.script ? job.until!() : !takesThread(job) || busy < this.offer.threads;
      if (hasTurn && keysOf(job).every((key) => job.inputs.has(key))) steps.push(() => this.#advance(job));
    }
    return steps;
  }

  setPaused(paused: boolean): void {
    this.paused = paused;
    this.outbox.push({ type: "memory", spilledBytes: 0, paused });
  }

  /** A thread dies under a task that it is running. */
  crash(): boolean {
    const job = [...this.jobs.values()].find((job) => job.script && takesThread(job));
    const failure = { fault: { name: "WorkerLostError", message: "The thread exited." } } as const;
    if (job) this.#end(job, { type: "failed", run: job.run.run, failure, crashed: true });
    return job !== undefined;
  }

  wipe(): void {
    for (const { session } of [...this.jobs.values(), ...this.actors.values()]) this.world.lockHolders.delete(session);
    for (const table of [this.store, this.jobs, this.actors, this.#transfers, this.#thaws]) table.clear();
    this.paused = false;
  }

  #obey(order: WorkerOrder): void {
    switch (order.type) {
      case "assign":
        return order.runs.forEach((run) => this.#accept(order, run));
      case "cancel":
      case "recall":
        for (const job of order.runs.flatMap((run) => this.jobs.get(run) ?? [])) {
          if (this.jobs.has(job.run.run) && (order.type === "cancel" || !job.script)) this.#giveBack(job);
        }
        return;
      case "store":
        return this.#keep(order.key, order.value);
      case "copy":
        for (const [key, sources] of order.sources) {
          if (this.store.has(key)) this.#keep(key, this.store.get(key)!);
          else if (!this.#transfers.has(key)) this.#transfers.set(key, sources);
        }
        return;
      case "free":
        for (const key of order.keys) {
          this.store.delete(key);
          if (this.#transfers.delete(key)) this.#doWithout(key);
        }
        return;
      case "read":
        return void this.outbox.push({ type: "value", request: order.request, value: this.store.get(order.key) });
      case "relay":
        return (this.actors.get(order.run) ?? this.jobs.get(order.run))?.session.receive(order.events);
      case "end-actor":
        return this.#dropActor(order.actor);
      case "freeze": {
        const actor = this.actors.get(order.actor);
        if (actor) actor.freezeAs = order.key;
        return;
      }
      case "thaw":
        if (!this.store.has(order.key)) this.#transfers.set(order.key, order.sources[0][1]);
        return void this.#thaws.set(order.actor, order.key);
      case "restart":
        this.wipe();
        return void this.outbox.push({ type: "restarted" });
      case "close":
        assert.deepEqual([...this.jobs.keys(), ...this.actors.keys()], [], "a worker was closed with work on it");
        this.wipe();
        this.alive = false;
    }
  }

  #accept(assign: Assign, run: Run): void {
    const session = assign.actor === undefined
      ? new ModelSession(nestedSession(assign.owner, run.run))
      : this.actors.get(assign.actor)?.session;
    if (!session) return this.#failLostCall(run.run);
    const job: Job = { assign, run, session, inputs: new Map() };
    this.jobs.set(run.run, job);
    const gpus = [...this.jobs.values()].filter((other) => other.assign.options.resources?.GPU).length;
    assert.ok(gpus <= (this.offer.resources.GPU ?? 0), "more tasks want a GPU than there are");
    if (run.after !== undefined) return void (this.jobs.has(run.after) || this.#follow(job));
    for (const key of keysOf(job)) {
      if (this.store.has(key)) job.inputs.set(key, this.store.get(key)!);
      else if (!this.#transfers.has(key)) this.#transfers.set(key, new Map(assign.sources).get(key) ?? []);
    }
  }

  #follow(job: Job): void {
    if (keysOf(job).some((key) => !this.store.has(key) || this.store.get(key)!.refs)) return this.#giveBack(job);
    for (const key of keysOf(job)) job.inputs.set(key, this.store.get(key)!);
    this.world.seen.add("a task followed another");
  }

  /** Sizes are made up, so that some values are worth staying near. */
  #sizeOf(value: Value): number {
    return value.bytes.at(-1)! % 4 === 0 ? 2_000_000 : value.bytes.length;
  }

  #keep(key: string, value: Value, from?: string): void {
    this.store.set(key, value);
    this.outbox.push({ type: "stored", key, size: this.#sizeOf(value), from });
  }

  #transfer(key: string, sources: string[]): void {
    this.#transfers.delete(key);
    const from = sources.find((name) => this.world.workers.get(name)?.store.has(key));
    if (from === undefined) {
      this.outbox.push({ type: "missing", key, workers: sources });
      return this.#doWithout(key);
    }
    const value = this.world.workers.get(from)!.store.get(key)!;
    this.#keep(key, value, from);
    for (const job of this.#needing(key)) job.inputs.set(key, value);
  }

  #doWithout(key: string): void {
    for (const job of this.#needing(key)) if (!job.inputs.has(key)) this.#giveBack(job);
  }

  #needing(key: string): Job[] {
    return [...this.jobs.values()].filter((job) => job.run.after === undefined && keysOf(job).includes(key));
  }

  #giveBack(job: Job): void {
    const { actor } = job.assign;
    this.#end(job, { type: "returned", run: job.run.run, started: job.script !== undefined });
    if (actor === undefined || !job.script) return;
    this.outbox.push({ type: "actor-lost", actor, reason: "a call to it was stopped midway" });
    this.#dropActor(actor);
  }

  #dropActor(actor: number): void {
    this.actors.delete(actor);
    this.#thaws.delete(actor);
    for (const [run, job] of this.jobs) {
      if (job.assign.actor === actor && this.jobs.delete(run)) this.#failLostCall(run);
    }
  }

  #failLostCall(run: number): void {
    this.outbox.push({ type: "failed", run, failure: { fault: { name: "ActorLostError", message: "It has ended." } } });
  }

  #freeze(number: number, key: string): void {
    this.world.snapshots.set(key, { ...this.actors.get(number)!, freezeAs: undefined });
    this.actors.delete(number);
    this.#keep(key, encode("snapshot"));
  }

  #thaw(actor: number, key: string): void {
    this.#thaws.delete(actor);
    if (!this.store.has(key)) {
      return void this.outbox.push({ type: "actor-lost", actor, reason: "its snapshot is gone" });
    }
    this.actors.set(actor, this.world.snapshots.get(key)!);
    this.world.seen.add("an actor moved");
    this.outbox.push({ type: "thawed", actor });
  }

  *#script({ assign, run, inputs, session }: Job): Script<Value> {
    const values = (run.deps ?? []).map((key) => decode<number & number[]>(inputs.get(key)!));
    if (assign.options.kind === "pick") return encode(values[0][run.index!]);
    const spec = decode<Spec>(run.value!);
    if (spec.turn !== undefined) {
      const { turns } = this.actors.get(assign.actor!)!;
      const { callsRun, retried } = this.world;
      const lastTurn = turns.get(assign.caller) ?? 0;
      assert.ok(!callsRun.has(run.key), `the call ${run.key} ran twice`);
      assert.ok(spec.turn > lastTurn || retried.has(run.key), `the call ${run.key} ran out of order`);
      callsRun.add(run.key);
      turns.set(assign.caller, Math.max(lastTurn, spec.turn));
    }
    yield () => true;
    const { lockHolders } = this.world;
    const context = { session, attempt: run.attempt, inputs: values, refs: run.value!.refs ?? [], lockHolders };
    const value = yield* perform(spec, context);
    return assign.options.kind === "bundle" ? encode([decode(value), decode(value) + 1]) : value;
  }

  #advance(job: Job): void {
    const { assign, run: { run, key } } = job;
    const { random, nowMs } = this.world;
    if (!job.script && takesThread(job) && (assign.suspect || random.chance(0.1))) {
      this.outbox.push({ type: "started", run });
    }
    let next: IteratorResult<() => boolean, Value>;
    try {
      next = (job.script ??= this.#script(job)).next();
    } catch (error) {
      if (!(error instanceof Failed)) throw error;
      return this.#end(job, { type: "failed", run, failure: error.failure });
    }
    const messages = job.session.take();
    if (messages.length > 0) this.outbox.push({ type: "relay", run: assign.actor ?? run, messages });
    if (!next.done) {
      job.until = next.value;
      if (job.waiting || job.until() || !takesThread(job)) return;
      job.waiting = true;
      return void this.outbox.push({ type: "waiting", run });
    }
    const span = { thread: 0, startMs: nowMs, durationMs: assign.options.name === "slow" ? 50 : 0.01 };
    if (assign.options.kind === "actor") {
      this.actors.set(run, { session: job.session, turns: new Map() });
      return this.#end(job, { type: "finished", run, size: 0, ...span });
    }
    const { value } = next;
    const size = this.#sizeOf(value);
    this.store.set(key, value);
    this.#end(job, { type: "finished", run, size, refs: value.refs, value: size < 1024 ? value : undefined, ...span });
  }

  #end(job: Job, news: WorkerNews): void {
    this.jobs.delete(job.run.run);
    if (job.assign.actor === undefined) this.world.lockHolders.delete(job.session);
    this.outbox.push(news);
    for (const next of this.jobs.values()) if (next.run.after === job.run.run) this.#follow(next);
  }
}
