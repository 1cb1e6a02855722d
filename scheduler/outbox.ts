/** What is to be sent. It gathers on sessions and workers until `flush` takes it. */
import type { ClientEvent, Reply } from "../wire/client_messages.ts";
import type { WorkerOrder } from "../wire/worker_messages.ts";
import { giveKeys } from "./access.ts";
import { copyEnded } from "./copies.ts";
import type { Session } from "./session.ts";
import type { State } from "./state.ts";
import type { Worker } from "./worker.ts";

const WARNINGS_REMEMBERED = 1_000;

export function tell(state: State, session: Session, event: ClientEvent): void {
  if (session.closed) return;
  if ("value" in event) giveKeys(state, session, event.value?.refs);
  if ("failure" in event) giveKeys(state, session, event.failure?.thrown?.refs);
  if (session.events.push(event) === 1) state.sessionsWithEvents.push(session);
}

export function reply(state: State, sessionId: string, answer: Reply): void {
  const session = state.sessions.get(sessionId);
  if (session) tell(state, session, answer);
}

/** Warns a client, once for each cause. */
export function warn(state: State, owner: string, cause: string, message: string): void {
  const session = state.sessions.get(owner);
  if (!session || session.warned.has(cause) || session.warned.size >= WARNINGS_REMEMBERED) return;
  session.warned.add(cause);
  tell(state, session, { type: "warning", message });
}

export function order(state: State, worker: Worker, next: WorkerOrder): void {
  if (worker.gone) return;
  worker.lastAssign = undefined;
  if (worker.orders.push(next) === 1) state.workersWithOrders.push(worker);
}

export function orderFree(state: State, worker: Worker, key: string): void {
  // A worker drops a copy that is on its way to it along with the key, and says nothing of it.
  const copied = state.spreads.size > 0 && state.tasks.get(key);
  if (copied) copyEnded(state, copied, worker);
  const last = worker.orders.at(-1);
  if (last?.type === "free") last.keys.push(key);
  else order(state, worker, { type: "free", keys: [key] });
}

export function orderRun(state: State, worker: Worker, type: "cancel" | "recall", run: number): void {
  const last = worker.orders.at(-1);
  if (last?.type === type) last.runs.push(run);
  else order(state, worker, { type, runs: [run] });
}

/** Takes the events of clients, and turns those of nested sessions into orders for their workers. */
export function takeEvents(state: State): Map<string, ClientEvent[]> {
  const clients = new Map<string, ClientEvent[]>();
  for (const session of state.sessionsWithEvents) {
    const { events, nest } = session;
    if (session.closed || events.length === 0) continue;
    if (nest) {
      const actor = state.actors.get(nest.run.task);
      if (actor?.move) continue;
      const worker = actor?.run === nest.run ? actor.worker! : nest.run.worker;
      order(state, worker, { type: "relay", run: nest.run.id, events });
    } else {
      clients.set(session.id, events);
    }
    session.events = [];
  }
  state.sessionsWithEvents.length = 0;
  return clients;
}

export function takeOrders(state: State): Map<string, WorkerOrder[]> {
  const workers = new Map<string, WorkerOrder[]>();
  for (const worker of state.workersWithOrders) {
    if (worker.orders.length > 0) workers.set(worker.name, worker.orders);
    worker.orders = [];
    worker.lastAssign = undefined;
  }
  state.workersWithOrders.length = 0;
  return workers;
}
