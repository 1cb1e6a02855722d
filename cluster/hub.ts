import { Scheduler } from "../scheduler/scheduler.ts";
import type { ClientEvent, ClientMessage } from "../wire/client_messages.ts";
import { onceATick } from "../wire/once_a_tick.ts";
import type { Replayed, WorkerPast } from "../wire/restore.ts";
import type { ClusterStatus, SpanPage } from "../wire/status.ts";
import type { WorkerOffer } from "../wire/tasks.ts";
import type { WorkerNews, WorkerOrder } from "../wire/worker_messages.ts";
import type { Engine } from "./engine.ts";

/** Gives the scheduler a clock, and carries what it says to its clients and workers once a tick. */
export class Hub implements Engine {
  readonly scheduler: Scheduler;
  #clients = new Map<string, (events: ClientEvent[]) => void>();
  #workers = new Map<string, (orders: WorkerOrder[]) => void>();
  #flushSoon = onceATick(() => this.flush());
  #isFlushing = false;
  #alarm: { atMs: number; timer: ReturnType<typeof setTimeout> } | undefined;

  constructor(options: ConstructorParameters<typeof Scheduler>[0]) {
    this.scheduler = new Scheduler(options);
  }

  addClient(session: string, deliver: (events: ClientEvent[]) => void): void {
    this.#clients.set(session, deliver);
    this.scheduler.clientJoined(session);
  }

  removeClient(session: string): void {
    if (!this.#clients.delete(session)) return;
    this.scheduler.clientLeft(session, Date.now());
    this.#flushSoon();
  }

  fromClient(session: string, messages: ClientMessage[]): void {
    this.scheduler.fromClient(session, messages, Date.now());
    this.#flushSoon();
  }

  setCongested(session: string, isCongested: boolean): void {
    this.scheduler.setCongested(session, isCongested);
    this.#flushSoon();
  }

  withholdLeases(isWithheld: boolean): void {
    this.scheduler.withholdLeases(isWithheld);
    this.#flushSoon();
  }

  restore(clients: Map<string, Replayed[]>, workers: Map<string, WorkerPast>): void {
    this.scheduler.restore(clients, workers, Date.now());
    this.#flushSoon();
  }

  addWorker(offer: WorkerOffer, deliver: (orders: WorkerOrder[]) => void): void {
    this.#workers.set(offer.name, deliver);
    this.scheduler.workerJoined(offer, Date.now());
    this.#flushSoon();
  }

  removeWorker(name: string): void {
    if (!this.#workers.delete(name)) return;
    this.scheduler.workerLeft(name, Date.now());
    this.#flushSoon();
  }

  fromWorker(name: string, news: WorkerNews[]): void {
    this.scheduler.fromWorker(name, news, Date.now());
    this.#flushSoon();
  }

  status(): ClusterStatus {
    return this.scheduler.status();
  }

  spans(cursor: number): SpanPage {
    return this.scheduler.spans(cursor);
  }

  leftovers(): string[] {
    return this.scheduler.leftovers();
  }

  close(): void {
    clearTimeout(this.#alarm?.timer);
    this.#clients.clear();
    this.#workers.clear();
  }

  /** Places what is ready, and delivers all that the scheduler has to say. */
  flush(): void {
    if (this.#isFlushing) return;
    this.#isFlushing = true;
    try {
      const { clients, workers, wakeAtMs } = this.scheduler.flush(Date.now());
      for (const [name, orders] of workers) this.#workers.get(name)?.(orders);
      for (const [session, events] of clients) this.#clients.get(session)?.(events);
      if (wakeAtMs !== undefined) this.#wakeAt(wakeAtMs);
    } finally {
      this.#isFlushing = false;
    }
  }

  #wakeAt(atMs: number): void {
    if (this.#alarm && this.#alarm.atMs <= atMs) return;
    clearTimeout(this.#alarm?.timer);
    const timer = setTimeout(() => {
      this.#alarm = undefined;
      this.flush();
    }, Math.max(1, atMs - Date.now()));
    (timer as unknown as { unref(): void }).unref();
    this.#alarm = { atMs, timer };
  }
}
