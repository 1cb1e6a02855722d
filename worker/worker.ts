import { pick } from "../wire/bundle.ts";
import type { WorkerOffer } from "../wire/tasks.ts";
import type { Value } from "../wire/value.ts";
import type { Assign, Sources, WorkerLink, WorkerNews, WorkerOrder } from "../wire/worker_messages.ts";
import { Fetcher } from "./fetcher.ts";
import { Followers } from "./followers.ts";
import { Job, type Loaded } from "./job.ts";
import { Runner } from "./runner.ts";
import { type Entry, Store } from "./store.ts";
import type { Spawn } from "./thread.ts";

const isReady = (job: Job): boolean => job.isReady;

/** One store of values and its threads. It obeys the scheduler's orders, and tells it the news once a tick. */
export class Worker {
  readonly store: Store;
  readonly runner: Runner;
  /** Hears that the worker has been drained. */
  onClose: () => void = () => {};
  #link: WorkerLink;
  #fetcher: Fetcher;
  #followers: Followers;
  #news: WorkerNews[] = [];
  #dropped: Entry[] = [];
  #isFlushDue = false;
  #isInChain = false;
  #isClosed = false;

  constructor(readonly offer: WorkerOffer, link: WorkerLink, spawn: Spawn) {
    const tell = (news: WorkerNews) => this.#tell(news);
    this.#link = link;
    this.store = new Store(offer.memory, {
      onMemory: (spilledBytes, paused) => {
        if (this.#news.at(-1)?.type === "memory") this.#news.pop();
        tell({ type: "memory", spilledBytes, paused });
      },
      onDrop: (entry) => {
        this.#dropped.push(entry);
        this.#flushSoon();
      },
    });
    this.#fetcher = new Fetcher(offer.name, this.store, link, tell);
    this.runner = new Runner(offer, this.store, spawn, tell);
    this.#followers = new Followers(this.runner, this.store, (job) => this.#startFollower(job));
  }

  receive(orders: WorkerOrder[]): void {
    for (const order of orders) if (!this.#isClosed) this.#obey(order);
  }

  /** Takes the small results that its threads have ready, and tells the news now. For when no event loop is turning. */
  poll(): void {
    for (const thread of this.runner.threads) thread.receiver.take(0);
    this.#flush();
  }

  /** A value, for a peer or a client. */
  read(key: string): Promise<Value | undefined> {
    return this.store.read(key).catch(() => undefined);
  }

  /** What it still holds, runs or hosts. */
  leftovers(): string[] {
    const { jobs, actors } = this.runner;
    return [
      ...this.store.keys.map((key) => `value ${key}`),
      ...jobs.values().map(({ run }) => `run of ${run.key}`),
      ...[...actors.keys()].map((actor) => `actor ${actor}`),
    ];
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.runner.clear();
    this.#fetcher.abandon();
    await this.store.close();
  }

  #tell(news: WorkerNews): void {
    this.#news.push(news);
    this.#flushSoon();
  }

  #flushSoon(): void {
    if (this.#isFlushDue) return;
    this.#isFlushDue = true;
    // The next link of a chain is already under way, and its news is microseconds behind.
    Promise.resolve().then(() => this.#isInChain ? setImmediate(() => this.#flush()) : this.#flush());
  }

  #flush(): void {
    const news = this.#news;
    this.#news = [];
    this.#isFlushDue = this.#isInChain = false;
    if (this.#isClosed) return;
    if (this.#dropped.length > 0) {
      for (const thread of this.runner.threads) {
        const known = this.#dropped.filter(({ id }) => thread.largeInputs.delete(id));
        const bytes = known.reduce((total, { size }) => total + size, 0);
        if (bytes > 0) thread.post({ type: "forget", ids: known.map(({ id }) => id), bytes });
      }
      this.#dropped = [];
    }
    if (news.length > 0) this.#link.send(news);
  }

  #obey(order: WorkerOrder): void {
    const { runner, store } = this;
    switch (order.type) {
      case "assign":
        return this.#assign(order);
      case "cancel":
      case "recall":
        for (const run of order.runs) {
          const job = runner.jobs.get(run);
          if (job && (order.type === "cancel" || !job.thread || job.thread.revoke(job))) runner.stop(job);
        }
        return;
      case "store": {
        const { key, value } = order;
        const fault = store.put(key, value);
        return this.#tell(
          fault ? { type: "not-stored", key, fault } : { type: "stored", key, size: value.bytes.length },
        );
      }
      case "copy":
        for (const [key, workers] of order.sources) {
          const entry = store.get(key);
          if (entry) this.#tell({ type: "stored", key, size: entry.size });
          else this.#fetcher.fetch(key, workers);
        }
        return;
      case "free":
        for (const key of order.keys) store.delete(key), this.#fetcher.abandon(key);
        return;
      case "read":
        return void this.read(order.key).then((value) => this.#tell({ type: "value", request: order.request, value }));
      case "relay":
        return (runner.actors.get(order.run) ?? runner.jobs.get(order.run))?.thread?.post(order);
      case "end-actor":
        return runner.endActor(order.actor);
      case "freeze":
        return this.#freeze(order.actor, order.key);
      case "thaw":
        return void this.#thaw(order);
      case "restart":
        runner.clear();
        this.#fetcher.abandon();
        store.clear();
        return this.#tell({ type: "restarted" });
      case "close":
        return this.onClose();
    }
  }

  #freeze(actor: number, key: string): void {
    const home = this.runner.actors.get(actor);
    if (!home) return this.#tell({ type: "actor-lost", actor, reason: "it has ended" });
    if (home.options.native) {
      return this.runner.loseActor(actor, "its worker was retired, and native actors cannot move");
    }
    home.frozenKey = key;
    home.thread.post({ type: "freeze", actor });
  }

  async #thaw({ actor, key, sources, owner, options }: WorkerOrder & { type: "thaw" }): Promise<void> {
    const fetched = await this.#fetcher.fetch(key, new Map(sources).get(key) ?? []);
    if (this.#isClosed) return;
    if (fetched && "bytes" in fetched) this.runner.thaw(actor, fetched.bytes, owner, options);
    else this.#tell({ type: "actor-lost", actor, reason: "its snapshot was lost while it moved" });
  }

  #assign(assign: Assign): void {
    const { runner } = this;
    const jobs = assign.runs.map((run) => new Job(assign, run));
    let followers: Job[] | undefined;
    let sources: Map<string, string[]> | undefined;
    for (const job of jobs) {
      runner.jobs.add(job.run.run, job);
      if (job.run.after !== undefined) {
        (followers ??= []).push(job);
        continue;
      }
      const absent = job.needsInputs ? this.#takeAtHand(job) : undefined;
      if (absent?.length || assign.suspect) {
        this.#prepare(job, absent ?? [], sources ??= new Map(assign.sources as Sources));
      } else job.isReady = true;
    }
    if (assign.actor !== undefined) runner.advance(assign.actor, assign.caller, jobs);
    else this.#start(jobs.every(isReady) ? jobs : jobs.filter(isReady));
    if (followers) this.#followers.add(followers);
  }

  #startFollower(job: Job): void {
    const absent = this.#takeAtHand(job);
    job.isReady = absent.length === 0;
    if (job.thread) return;
    if (!job.isReady) return void this.#prepare(job, absent, new Map());
    this.#isInChain = true;
    this.#start([job]);
  }

  /** Gives a job the inputs that are in memory, and lists the rest. */
  #takeAtHand(job: Job): string[] {
    const inputs = job.inputs = new Map<string, Loaded>();
    return job.keys.filter((key) => {
      const loaded = this.#fetcher.atHand(key);
      if (loaded) inputs.set(key, loaded);
      return !loaded;
    });
  }

  async #prepare(job: Job, absent: string[], sources: Map<string, string[]>): Promise<void> {
    const { runner } = this;
    const { actor, caller, suspect } = job.assign;
    const fetched = await Promise.all(absent.map((key) => this.#fetcher.fetch(key, sources.get(key) ?? [])));
    if (suspect && !job.isOver) {
      this.#tell({ type: "started", run: job.run.run });
      this.#flush();
      await this.#link.delivered();
    }
    for (const [index, found] of fetched.entries()) {
      if (job.isOver) return;
      if (found && "bytes" in found) job.inputs!.set(absent[index], found);
      else if (found) runner.stop(job, { fault: found });
      // Its caller's later calls go back with it, to keep their order.
      else if (actor !== undefined) {
        for (const call of runner.actors.get(actor)?.withdraw(caller) ?? []) runner.giveBack(call);
      } else runner.giveBack(job);
    }
    if (job.isOver) return;
    job.isReady = true;
    if (actor === undefined) this.#start([job]);
    else runner.advance(actor, caller);
  }

  #start(jobs: Job[]): void {
    if (jobs.length === 0) return;
    if (jobs[0].assign.options.kind !== "pick") return this.runner.place(jobs);
    for (const job of jobs) {
      let value: Value;
      try {
        value = pick(job.inputs!.get(job.run.deps![0])!, job.run.index!);
      } catch {
        this.runner.fail(job, {
          fault: { name: "TypeError", message: "Cannot pick a named result from a value that holds none." },
        });
        continue;
      }
      this.runner.finish(job, value, 0, Date.now(), 0);
    }
  }
}
