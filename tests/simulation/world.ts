/**
 * The real scheduler among model clients and workers. Every link is first in, first out, and a seed picks which of all
 * the possible steps comes next, so messages are delayed at random. First come faults; then all is healed, and every
 * future must settle as a local evaluation would have it, and nothing may be left behind.
 */
import assert from "node:assert/strict";
import { Scheduler } from "../../scheduler/scheduler.ts";
import { ModelClient } from "./model_client.ts";
import type { ModelSession } from "./model_session.ts";
import { type ModelActor, ModelWorker } from "./model_worker.ts";
import { Random } from "./random.ts";

export type Step = () => void;

const FAULTY_STEPS = 600;
/** Far more than any seed needs, so reaching it means that work goes round in circles. */
const MOST_STEPS = 50_000;

export class World {
  readonly random: Random;
  readonly scheduler = new Scheduler({ workersMayJoin: true });
  readonly workers = new Map<string, ModelWorker>();
  readonly clients: ModelClient[] = [];
  readonly lockHolders = new Set<ModelSession>();
  readonly snapshots = new Map<string, ModelActor>();
  readonly variables = new Set<string>();
  /** Keys that a retry may have reached. A call that never ran takes a new turn then. */
  readonly retried = new Set<string>();
  readonly callsRun = new Set<string>();
  /** How often each item that was put in the queue has been taken. */
  readonly queued: number[] = [];
  /** What this seed came across, so that a test can tell that the seeds cover it all. */
  readonly seen = new Set<string>();
  /** Each seed has some kinds of fault and not others, as a fault excuses failures that might hide a bug. */
  readonly cancels: boolean;
  readonly retires: boolean;
  readonly #kills: boolean;
  readonly #restarts: boolean;
  nowMs = 0;
  deaths = 0;
  restarted = false;
  #joined = 0;
  #flushAtMs = Infinity;

  constructor(seed: number, readonly log?: (...details: unknown[]) => void) {
    const random = this.random = new Random(seed);
    this.cancels = random.chance(0.5);
    this.retires = random.chance(0.5);
    this.#kills = random.chance(0.5);
    this.#restarts = random.chance(0.1);
  }

  run(): void {
    for (let workers = this.random.below(4); workers > 0; workers--) this.#addWorker();
    this.#addClient();
    this.#addClient();
    for (let step = 0; step < FAULTY_STEPS; step++) {
      if (this.random.chance(0.025)) this.#disturb();
      else if (this.random.chance(0.15) || !this.#step()) this.random.pick(this.#present())!.act();
    }
    this.#heal();
    for (const client of this.#present()) client.checkAll();
    this.#settle();
    this.#present()[0].drainQueue();
    this.#settle();
    if (!this.restarted) assert.deepEqual(this.queued, this.queued.map(() => 1), "each item is taken once");
    for (const client of this.#present()) this.random.chance(0.5) ? client.releaseAll() : client.leave();
    this.#settle();
    assert.deepEqual(this.scheduler.leftovers(), []);
    for (const { store, jobs, actors, offer } of this.workers.values()) {
      assert.deepEqual([...store.keys(), ...jobs.keys(), ...actors.keys()], [], `${offer.name} is empty`);
    }
  }

  #present(): ModelClient[] {
    return this.clients.filter((client) => client.present);
  }

  #addClient(): void {
    const client = new ModelClient(`c${this.clients.length}`, this);
    this.clients.push(client);
    this.scheduler.clientJoined(client.session.id);
  }

  #addWorker(resources = { GPU: this.random.below(2), SEAT: this.random.below(3) }): void {
    const offer = { name: `w${this.#joined++}`, threads: 1 + this.random.below(3), memory: 1e8, resources };
    this.workers.set(offer.name, new ModelWorker(offer, this));
    this.#tell(["joined", offer], () => this.scheduler.workerJoined(offer, this.nowMs));
  }

  #disturb(): void {
    const worker = this.random.pick([...this.workers.values()].filter(({ alive }) => alive));
    const client = this.random.pick(this.#present())!;
    if (!worker) return this.#addWorker();
    this.random.weighted<Step>([
      [this.workers.size < 4 ? 3 : 0, () => this.#addWorker()],
      [2, () => worker.setPaused(!worker.paused)],
      [this.retires ? 3 : 0, () => client.retire(worker.offer.name)],
      [this.#kills ? 1 : 0, () => this.deaths += Number(worker.crash())],
      [this.#kills ? 2 : 0, () => this.#kill(worker)],
      [this.#restarts ? 1 : 0, () => this.#restart(client)],
      [0.5, () => {
        client.leave();
        this.#addClient();
      }],
    ])();
  }

  #kill(worker: ModelWorker): void {
    this.deaths++;
    worker.alive = false;
    worker.wipe();
    worker.outbox.length = this.random.below(worker.outbox.length + 1);
  }

  #restart(client: ModelClient): void {
    this.restarted = true;
    // A restart takes leases back without a word, so their holders can no longer be counted.
    this.lockHolders.clear();
    this.lockHolders.add = () => this.lockHolders;
    client.restart();
  }

  /** No more faults come, and a worker joins that can run anything. */
  #heal(): void {
    for (const worker of this.workers.values()) if (worker.alive && worker.paused) worker.setPaused(false);
    this.#addWorker({ GPU: 1, SEAT: 1000 });
  }

  #settle(): void {
    for (let steps = 0; this.#step(); steps++) assert.ok(steps < MOST_STEPS, "the cluster never comes to rest");
    for (const { scripts, session } of this.clients) {
      assert.equal(scripts.size, 0, `${session.id} waits for ever: ${JSON.stringify(this.scheduler.status().waits)}`);
    }
  }

  #tell(details: unknown[], event: () => void): void {
    this.log?.(...details);
    event();
    this.scheduler.validate();
    this.#flushAtMs = this.nowMs;
  }

  #flush(): void {
    this.nowMs = Math.max(this.nowMs, this.#flushAtMs);
    const { clients, workers, wakeAtMs } = this.scheduler.flush(this.nowMs);
    this.log?.("flush", clients, workers);
    this.scheduler.validate();
    assert.ok((wakeAtMs ?? Infinity) > this.nowMs, "the scheduler asks to be woken in the past");
    this.#flushAtMs = wakeAtMs ?? Infinity;
    for (const client of this.clients) {
      if (clients.has(client.session.id)) client.inbox.push(clients.get(client.session.id)!);
    }
    for (const [name, orders] of workers) {
      this.workers.get(name)?.inbox.push(orders);
      for (const { type } of orders) this.seen.add(type);
    }
  }

  /** Takes one of the steps that are possible, and gives whether there was any. */
  #step(): boolean {
    const { scheduler, random } = this;
    const steps: Step[] = [];
    for (const client of this.clients) {
      const { outbox, session: { id } } = client;
      steps.push(...client.steps());
      if (outbox.length === 0) continue;
      steps.push(() => {
        const sent = outbox.shift()!;
        this.#tell(
          [id, sent],
          () => sent === "leave" ? scheduler.clientLeft(id, this.nowMs) : scheduler.fromClient(id, sent, this.nowMs),
        );
      });
    }
    for (const [name, worker] of this.workers) {
      if (worker.alive) steps.push(...worker.steps());
      if (worker.outbox.length > 0) {
        steps.push(() => {
          const news = worker.outbox.splice(0, 1 + random.below(4));
          this.#tell([name, news], () => scheduler.fromWorker(name, news, this.nowMs));
        });
      } else if (!worker.alive) {
        steps.push(() => {
          this.workers.delete(name);
          this.#tell([name, "left"], () => scheduler.workerLeft(name, this.nowMs));
        });
      }
    }
    if (this.#flushAtMs <= this.nowMs || (steps.length === 0 && this.#flushAtMs < Infinity)) {
      steps.push(() => this.#flush());
    }
    this.nowMs += random.below(3);
    random.pick(steps)?.();
    return steps.length > 0;
  }
}
