/** The scheduler driven by hand: a test plays the clients and the workers, and looks at what each is sent. */
import assert from "node:assert/strict";
import { Scheduler } from "../../scheduler/scheduler.ts";
import type { Call, ClientEvent, ClientMessage, Question, Reply } from "../../wire/client_messages.ts";
import { nestedSession, type TaskOptions, type WorkerOffer } from "../../wire/tasks.ts";
import type { Assign, Finished, Run, WorkerNews, WorkerOrder } from "../../wire/worker_messages.ts";
import { encode } from "./model_session.ts";
import { program } from "./programs.ts";

export interface Job extends Run {
  worker: string;
  assign: Assign;
}

/** A client, or the session of a run. */
export class Party {
  readonly events: ClientEvent[] = [];
  #next = 1;

  constructor(readonly id: string, readonly send: (...messages: ClientMessage[]) => void) {}

  newId(): number {
    return this.#next++;
  }

  key(hold: number): string {
    return `@${this.id}-${hold}`;
  }

  submit(options: Partial<TaskOptions> = {}, call: Partial<Call> = {}): number {
    return this.map([call], options)[0];
  }

  map(parts: Partial<Call>[], options: Partial<TaskOptions> = {}): number[] {
    const calls = parts.map((part) => ({ hold: this.newId(), ...part }));
    this.send({ type: "submit", options: { kind: "call", name: "task", ...options }, program, calls });
    return calls.map(({ hold }) => hold);
  }

  call(actor: number, call: Partial<Call> = {}): number {
    const hold = this.newId();
    this.send({ type: "submit", options: { kind: "method", name: "method" }, actor, calls: [{ hold, ...call }] });
    return hold;
  }

  put(extra: Partial<Extract<ClientMessage, { type: "put" }>> = {}): number {
    const hold = this.newId();
    this.send({ type: "put", hold, value: encode("data"), ...extra });
    return hold;
  }

  hold(key: string): number {
    const hold = this.newId();
    this.send({ type: "hold", hold, key });
    return hold;
  }

  release(...holds: number[]): void {
    this.send({ type: "release", holds });
  }

  ask(question: Question): number {
    const request = this.newId();
    this.send({ type: "ask", request, question });
    return request;
  }

  reply(request: number): Reply | undefined {
    return this.events.findLast((event) => event.type === "reply" && event.request === request) as Reply | undefined;
  }

  answer(question: Question): Reply {
    return this.reply(this.ask(question))!;
  }

  last(hold: number): ClientEvent | undefined {
    return this.events.findLast((event) => "hold" in event && event.hold === hold);
  }

  /** `finished`, `pending`, `thrown`, or the name of the fault. */
  status(hold: number): string {
    const event = this.last(hold);
    if (event?.type === "failed") return event.failure.fault?.name ?? "thrown";
    return event?.type === "finished" ? "finished" : "pending";
  }

  message(hold: number): string {
    const event = this.last(hold);
    return (event?.type === "failed" && event.failure.fault?.message) || "";
  }
}

export class Rig {
  readonly scheduler: Scheduler;
  /** The runs that workers have been given and have not ended. */
  readonly jobs = new Map<number, Job>();
  readonly orders: (WorkerOrder & { worker: string })[] = [];
  readonly client: Party;
  readonly #parties = new Map<string | number, Party>();
  /** Tests of large graphs turn this off, as it walks every task. */
  validating = true;
  nowMs = 0;
  wakeAtMs: number | undefined;

  constructor(workers: Partial<WorkerOffer>[] = [{}], workersMayJoin = false) {
    this.scheduler = new Scheduler({ workersMayJoin });
    workers.forEach((offer, index) => this.join({ name: "abcdefgh"[index] ?? `w${index}`, ...offer }));
    this.client = this.connect("c");
  }

  connect(id: string): Party {
    this.scheduler.clientJoined(id);
    const party = new Party(id, (...messages) => {
      this.scheduler.fromClient(id, messages, this.nowMs);
      this.flush();
    });
    this.#parties.set(id, party);
    return party;
  }

  /** The session of a run, which says that it waits unless it is an actor's. */
  inside(job: Job): Party {
    const { run, assign } = job;
    const party = new Party(nestedSession(assign.owner, run), (...messages) => {
      this.tell(job.worker, { type: "relay", run, messages });
    });
    this.#parties.set(run, party);
    if (assign.options.kind !== "actor") this.tell(job.worker, { type: "waiting", run });
    return party;
  }

  leave({ id }: Party): void {
    this.scheduler.clientLeft(id, this.nowMs);
    this.flush();
  }

  join(offer: Partial<WorkerOffer> & { name: string }): void {
    this.scheduler.workerJoined({ threads: 1, memory: 1e9, resources: {}, ...offer }, this.nowMs);
    this.flush();
  }

  kill(worker: string): void {
    for (const job of this.on(worker)) this.jobs.delete(job.run);
    this.scheduler.workerLeft(worker, this.nowMs);
    this.flush();
  }

  tell(worker: string, ...news: WorkerNews[]): void {
    for (const piece of news) {
      if (piece.type === "finished" || piece.type === "failed" || piece.type === "returned") {
        this.jobs.delete(piece.run);
      }
    }
    this.scheduler.fromWorker(worker, news, this.nowMs);
    this.flush();
  }

  /** The run of one of the first client's holds, or of a key. */
  job(task: number | string): Job {
    const key = typeof task === "number" ? this.client.key(task) : task;
    const job = [...this.jobs.values()].findLast((each) => each.key === key);
    assert.ok(job, `${key} has not been assigned`);
    return job;
  }

  /** The keys of the runs that workers have, in the order assigned. */
  get running(): string[] {
    return [...this.jobs.values()].map(({ key }) => key);
  }

  on(worker: string): Job[] {
    return [...this.jobs.values()].filter((job) => job.worker === worker);
  }

  finish(task: Job | number | string, extra: Partial<Finished> = {}): Job {
    const job = typeof task === "object" ? task : this.job(task);
    this.tell(job.worker, {
      type: "finished",
      run: job.run,
      size: 8,
      thread: 0,
      startMs: 0,
      durationMs: 0.01,
      ...extra,
    });
    return job;
  }

  finishAll(extra: Partial<Finished> = {}): void {
    for (const job of this.jobs.values()) this.finish(job, extra);
  }

  throw(task: number | string): void {
    const { worker, run } = this.job(task);
    this.tell(worker, { type: "failed", run, failure: { thrown: encode("error") } });
  }

  giveBack({ worker, run }: Job): void {
    this.tell(worker, { type: "returned", run });
  }

  /** Takes the orders of one type that have been sent since they were last taken. */
  take<Type extends WorkerOrder["type"]>(type: Type): (Extract<WorkerOrder, { type: Type }> & { worker: string })[] {
    const all = this.orders.splice(0);
    for (const order of all) if (order.type !== type) this.orders.push(order);
    return all.filter((order) => order.type === type) as (Extract<WorkerOrder, { type: Type }> & { worker: string })[];
  }

  /** Has workers store all that they were sent or told to copy. */
  storeAll(size = 8): void {
    for (const { worker, key } of this.take("store")) this.tell(worker, { type: "stored", key, size });
    for (let copies = this.take("copy"); copies.length > 0; copies = this.take("copy")) {
      for (const { worker, sources } of copies) {
        for (const [key, [from]] of sources) this.tell(worker, { type: "stored", key, size, from });
      }
    }
  }

  flush(): void {
    const { clients, workers, wakeAtMs } = this.scheduler.flush(this.nowMs);
    this.wakeAtMs = wakeAtMs;
    for (const [id, events] of clients) for (const event of events) this.#parties.get(id)!.events.push(event);
    for (const [worker, orders] of workers) {
      for (const order of orders) {
        this.orders.push({ ...order, worker });
        if (order.type === "relay") this.#parties.get(order.run)!.events.push(...order.events);
        if (order.type !== "assign") continue;
        for (const run of order.runs) this.jobs.set(run.run, { ...run, worker, assign: order });
      }
    }
    if (this.validating) this.scheduler.validate();
  }

  /** Ends every client and run, and asserts that nothing is left. */
  close(): void {
    for (const [id, party] of this.#parties) if (typeof id === "string") this.leave(party);
    for (const job of this.jobs.values()) this.finish(job);
    assert.deepEqual(this.scheduler.leftovers(), []);
  }
}

export const times = (count: number): Partial<Call>[] => Array.from({ length: count }, () => ({}));
