/**
 * afar's own scheduler behind a door. When the first caller of an earlier epoch comes back, all that is said is held for
 * a grace period. Then the scheduler is told everyone's past at once, and after it what was held.
 */
import type { ClientEvent, ClientMessage } from "../../wire/client_messages.ts";
import type { Replayed, WorkerPast } from "../../wire/restore.ts";
import type { ClusterStatus, SpanPage } from "../../wire/status.ts";
import type { WorkerOffer } from "../../wire/tasks.ts";
import type { WorkerNews, WorkerOrder } from "../../wire/worker_messages.ts";
import type { Engine } from "../engine.ts";
import { Hub } from "../hub.ts";
import type { Log } from "../log.ts";

/** Callers that are still replaying may stretch the grace period to this many times its length. */
const LONGEST_GRACES = 10;

interface Recovery {
  clients: Map<string, Replayed[]>;
  workers: Map<string, WorkerPast>;
  /** Each adds one of those workers to the scheduler. */
  arrivals: (() => void)[];
  /** Those that have yet to finish replaying, each with the way to send it off. */
  replaying: Map<string, () => void>;
  held: (() => void)[];
  graces: number;
}

export class ServedEngine implements Engine {
  /** Run numbers grow with the clock, faster than any scheduler uses them up. */
  readonly hub: Hub = new Hub({ workersMayJoin: true, firstRun: Date.now() * 1_000 });
  #graceMs: number;
  #log: Log;
  #recovery: Recovery | undefined;
  #hasRecovered = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(graceMs: number, log: Log) {
    this.#graceMs = graceMs;
    this.#log = log;
    if (graceMs === 0) this.#hasRecovered = true;
    else {
      // A server cannot know that it has restarted until someone comes back, who may be holding any lease.
      this.hub.withholdLeases(true);
      this.#after(graceMs, () => this.hub.withholdLeases(false));
    }
  }

  /** Whether what a worker of an earlier epoch holds can still be adopted. */
  get awaitsReturns(): boolean {
    return !this.#hasRecovered;
  }

  get isRecovering(): boolean {
    return this.#recovery !== undefined;
  }

  addClient(session: string, deliver: (events: ClientEvent[]) => void): void {
    this.hub.addClient(session, deliver);
  }

  restoreClient(session: string, deliver: (events: ClientEvent[]) => void): (past: Replayed[]) => void {
    this.hub.addClient(session, deliver);
    this.#begin()?.replaying.set(`client ${session}`, () => {});
    return (past) => {
      this.#recovery?.replaying.delete(`client ${session}`);
      if (this.#recovery) this.#recovery.clients.set(session, past);
      else this.hub.restore(new Map([[session, past]]), new Map());
    };
  }

  removeClient(session: string): void {
    this.#recovery?.replaying.delete(`client ${session}`);
    this.#inTurn(() => this.hub.removeClient(session));
  }

  fromClient(session: string, messages: ClientMessage[]): void {
    this.#inTurn(() => this.hub.fromClient(session, messages));
  }

  setCongested(session: string, isCongested: boolean): void {
    this.hub.setCongested(session, isCongested);
  }

  addWorker(offer: WorkerOffer, deliver: (orders: WorkerOrder[]) => void): void {
    this.#inTurn(() => this.hub.addWorker(offer, deliver));
  }

  /** `onTooLate` is called if the grace period ends before the worker has told its past. */
  restoreWorker(
    offer: WorkerOffer,
    deliver: (orders: WorkerOrder[]) => void,
    onTooLate: () => void,
  ): (past: WorkerPast) => void {
    const { replaying, workers, arrivals } = this.#begin()!;
    replaying.set(`worker ${offer.name}`, onTooLate);
    return (past) => {
      replaying.delete(`worker ${offer.name}`);
      workers.set(offer.name, past);
      arrivals.push(() => this.hub.addWorker(offer, deliver));
    };
  }

  removeWorker(name: string): void {
    this.#recovery?.replaying.delete(`worker ${name}`);
    this.#inTurn(() => this.hub.removeWorker(name));
  }

  fromWorker(name: string, news: WorkerNews[]): void {
    this.#inTurn(() => this.hub.fromWorker(name, news));
  }

  status(): ClusterStatus {
    return this.hub.status();
  }

  spans(cursor: number): SpanPage {
    return this.hub.spans(cursor);
  }

  /** The walk over every task also checks the scheduler's indexes against each other. */
  leftovers(): string[] {
    try {
      this.hub.scheduler.validate();
    } catch (error) {
      return [(error as Error).message, ...this.hub.leftovers()];
    }
    return this.hub.leftovers();
  }

  close(): void {
    clearTimeout(this.#timer);
    this.hub.close();
  }

  #inTurn(action: () => void): void {
    if (this.#recovery) this.#recovery.held.push(action);
    else action();
  }

  #after(delayMs: number, action: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, delayMs);
    (this.#timer as unknown as NodeJS.Timeout).unref();
  }

  #begin(): Recovery | undefined {
    if (this.#hasRecovered || this.#recovery) return this.#recovery;
    this.#log(
      `This server has restarted. It waits ${this.#graceMs / 1000} s for its clients and workers to come back.`,
    );
    this.#after(this.#graceMs, () => this.#end());
    return this.#recovery = {
      clients: new Map(),
      workers: new Map(),
      arrivals: [],
      replaying: new Map(),
      held: [],
      graces: 1,
    };
  }

  #end(): void {
    const { clients, workers, arrivals, replaying, held } = this.#recovery!;
    if (replaying.size > 0 && this.#recovery!.graces++ < LONGEST_GRACES) {
      return this.#after(this.#graceMs, () => this.#end());
    }
    for (const sendOff of [...replaying.values()]) sendOff();
    this.#recovery = undefined;
    this.#hasRecovered = true;
    for (const arrive of arrivals) arrive();
    this.hub.restore(clients, workers);
    this.hub.withholdLeases(false);
    for (const action of held) action();
    this.#log(`Carrying on, with ${clients.size} of its clients and ${workers.size} of its workers.`);
  }
}
