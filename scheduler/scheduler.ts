import type { ClientEvent, ClientMessage } from "../wire/client_messages.ts";
import type { Replayed, WorkerPast } from "../wire/restore.ts";
import type { ClusterStatus, SpanPage } from "../wire/status.ts";
import type { WorkerOffer } from "../wire/tasks.ts";
import type { WorkerNews, WorkerOrder } from "../wire/worker_messages.ts";
import { sendCalls, wakeCallers } from "./calls.ts";
import { extendChains } from "./chains.ts";
import { takeMessages } from "./client_messages.ts";
import { advanceSpreads } from "./copies.ts";
import { reviewQueues } from "./eligibility.ts";
import { sweep } from "./lifetimes.ts";
import { addWorker, dropWorker } from "./membership.ts";
import { takeEvents, takeOrders } from "./outbox.ts";
import { placePicks, placeTasks } from "./placement.ts";
import { sendUploads } from "./puts.ts";
import { rebalance } from "./rebalancing.ts";
import { restore } from "./restoring.ts";
import { advanceRetirements } from "./retiring.ts";
import { Session } from "./session.ts";
import { closeSession } from "./sessions.ts";
import { State } from "./state.ts";
import { statusOf } from "./status.ts";
import { leftovers, validate } from "./validation.ts";
import { takeNews } from "./worker_news.ts";

export interface SchedulerOptions {
  /** Whether a task that no present worker can run should wait for one, or fail. */
  workersMayJoin: boolean;
  /** The number of the first run. */
  firstRun?: number;
}

/** What is to be sent, by session and by worker. */
export interface Outgoing {
  clients: Map<string, ClientEvent[]>;
  workers: Map<string, WorkerOrder[]>;
  /** When to flush again even if nothing has happened. */
  wakeAtMs?: number;
}

/**
 * Decides what runs where. Events go in through its methods and instructions come out of `flush`; it has no I/O, clock
 * or randomness, so the same events always give the same instructions. Times are milliseconds since 1970.
 * Whatever comes from a session or worker that is not present is ignored.
 */
export class Scheduler {
  readonly #state: State;

  constructor({ workersMayJoin, firstRun = 1 }: SchedulerOptions) {
    this.#state = new State(workersMayJoin, firstRun);
  }

  clientJoined(session: string): void {
    if (!this.#state.sessions.has(session)) this.#state.sessions.set(session, new Session(session, session));
  }

  clientLeft(session: string, nowMs: number): void {
    const state = this.#at(nowMs);
    const client = state.sessions.get(session);
    this.setCongested(session, false);
    if (client && !client.nest) closeSession(state, client, true);
    sweep(state);
  }

  fromClient(session: string, messages: ClientMessage[], nowMs: number): void {
    const state = this.#at(nowMs);
    const client = state.sessions.get(session);
    if (client && !client.nest) takeMessages(state, client, messages);
  }

  /** While a client does not read what it is sent, none of its work starts. */
  setCongested(session: string, isCongested: boolean): void {
    const state = this.#state;
    if (isCongested) state.congested.add(session);
    else if (state.congested.delete(session)) { for (const actor of state.actors.values()) wakeCallers(state, actor); }
  }

  /** While this is so, leases are only regained through `restore`, and not granted. */
  withholdLeases(isWithheld: boolean): void {
    this.#state.coordination.leases.withhold(isWithheld);
  }

  /** Carries on from an earlier scheduler. These clients and workers have joined since the last flush. */
  restore(clients: Map<string, Replayed[]>, workers: Map<string, WorkerPast>, nowMs: number): void {
    restore(this.#at(nowMs), clients, workers);
  }

  /** A worker that has the name of a present one replaces it. */
  workerJoined(offer: WorkerOffer, nowMs: number): void {
    addWorker(this.#at(nowMs), offer);
    sweep(this.#state);
  }

  /** A retired worker has left as soon as it is sent `close`, so this is not needed for it. */
  workerLeft(name: string, nowMs: number): void {
    const state = this.#at(nowMs);
    const worker = state.workers.get(name);
    if (worker) dropWorker(state, worker);
    sweep(state);
  }

  fromWorker(name: string, news: WorkerNews[], nowMs: number): void {
    const state = this.#at(nowMs);
    const worker = state.workers.get(name);
    if (!worker) return;
    for (const piece of news) {
      takeNews(state, worker, piece);
      if (state.unsure.length > 0) sweep(state);
    }
  }

  /** Places what is ready, and gives all that is to be sent since the last call. */
  flush(nowMs: number): Outgoing {
    const state = this.#at(nowMs);
    state.wakeAtMs = Infinity;
    // Each of these steps can fail tasks or drop workers, which gives the others more to do.
    do {
      if (state.dueSpreads.size > 0) advanceSpreads(state);
      sweep(state);
      if (state.retirements.size + state.moving.size > 0) advanceRetirements(state);
      if (state.workersChanged || state.newQueues.length > 0) reviewQueues(state);
      if (state.unsentUploads.size > 0) sendUploads(state);
    } while (state.unsure.length + state.dueSpreads.size > 0);
    if (state.dueActors.size > 0) sendCalls(state);
    if (state.picks.size > 0) placePicks(state);
    placeTasks(state);
    if (state.dueLeaders.length > 0) extendChains(state);
    rebalance(state);
    const { wakeAtMs } = state;
    const clients = takeEvents(state);
    const workers = takeOrders(state);
    return wakeAtMs === Infinity ? { clients, workers } : { clients, workers, wakeAtMs };
  }

  status(): ClusterStatus {
    return statusOf(this.#state);
  }

  /** The recent runs and transfers that came after `cursor`, which is 0 or the cursor of an earlier page. */
  spans(cursor = 0): SpanPage {
    return this.#state.history.spans(cursor);
  }

  /** Describes each task, hold, request, lease, run and nested session that it still has. */
  leftovers(): string[] {
    return leftovers(this.#state);
  }

  /** Checks every index against the others, and throws if they disagree. It walks every task. */
  validate(): void {
    validate(this.#state);
  }

  #at(nowMs: number): State {
    this.#state.nowMs = nowMs;
    return this.#state;
  }
}
