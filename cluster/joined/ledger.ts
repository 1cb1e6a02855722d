/** Follows a worker's orders and news, so that it can tell a scheduler that has restarted what it runs and hosts. */
import type { ClientEvent, ClientMessage } from "../../wire/client_messages.ts";
import type { FromWorker } from "../../wire/link_messages.ts";
import type { HeldActor, HeldRun, HeldValue } from "../../wire/restore.ts";
import { nestedSession } from "../../wire/tasks.ts";
import type { Assign, WorkerOrder } from "../../wire/worker_messages.ts";
import type { Worker } from "../../worker/worker.ts";
import type { Subjects } from "../net/gate.ts";
import { Journal } from "../net/journal.ts";
import { lostBytes } from "../net/uplink.ts";

/** What one message lists at most, whatever a task submits in one tick. */
const ITEMS = 1_000;
const REMEMBERED_CALLERS = 10_000;

interface OpenRun extends HeldRun {
  actor: number | undefined;
}

interface Hosted {
  /** Unknown for an actor that moved here, which therefore cannot be adopted. */
  key: string | undefined;
  owner: string;
  lastCalls: Map<string, string>;
}

function chunksOf<T>(items: T[]): T[][] {
  return Array.from({ length: Math.ceil(items.length / ITEMS) }, (_, at) => items.slice(at * ITEMS, (at + 1) * ITEMS));
}

/** Groups messages so that no group is long. */
function groupsOf(messages: ClientMessage[]): ClientMessage[][] {
  const groups: ClientMessage[][] = [];
  let items = Infinity;
  for (const message of messages) {
    const parts = message.type === "submit"
      ? chunksOf(message.calls).map((calls) => ({ ...message, calls }))
      : [message];
    for (const part of parts) {
      if (items >= ITEMS) groups.push([]), items = 0;
      groups.at(-1)!.push(part);
      items += part.type === "submit" ? part.calls.length : 1;
    }
  }
  return groups;
}

/** For an actor that moved here while it was fetching, so that its question is not known. */
function withoutLostValue(event: ClientEvent): ClientEvent {
  if (event.type !== "reply" || !event.value || !lostBytes.has(event.value.bytes)) return event;
  const message = "The value's worker was lost while it was being fetched. Ask for it again.";
  return { type: "reply", request: event.request, failure: { fault: { name: "WorkerLostError", message } } };
}

export class Ledger {
  #runs = new Map<number, OpenRun>();
  #actors = new Map<number, Hosted>();
  #journals = new Map<number, Journal>();
  /** Calls that ended in the news now being sent, and their actors. */
  #endedCalls = new Map<number, number>();
  #worker: Worker;
  #send: (messages: FromWorker[]) => void;

  constructor(worker: Worker, send: (messages: FromWorker[]) => void) {
    this.#worker = worker;
    this.#send = send;
  }

  /** Notes an order, and gives the one to obey. */
  ordered(order: WorkerOrder): WorkerOrder {
    if (order.type === "assign") this.#assigned(order);
    else if (order.type === "relay") {
      const events = this.#journals.get(order.run)?.received(order.events) ?? order.events;
      return { ...order, events: events.map(withoutLostValue) };
    } else if (order.type === "end-actor" || order.type === "freeze") this.#forgetActor(order.actor);
    else if (order.type === "thaw") {
      this.#actors.set(order.actor, { key: undefined, owner: order.owner, lastCalls: new Map() });
    } else if (order.type === "restart") { for (const map of [this.#runs, this.#actors, this.#journals]) map.clear(); }
    return order;
  }

  /** Notes news as it leaves, and gives what is to be sent. */
  told(news: FromWorker[]): FromWorker[] {
    const sent: FromWorker[] = [];
    this.#endedCalls.clear();
    for (const piece of news) {
      if (piece.type === "relay") {
        const { run } = piece;
        const messages = this.#journalOf(run)?.sent(piece.messages) ?? piece.messages;
        for (const group of groupsOf(messages)) sent.push({ type: "relay", run, messages: group });
        continue;
      }
      sent.push(piece);
      if (piece.type === "finished" || piece.type === "failed" || piece.type === "returned") this.#ended(piece);
      else if (piece.type === "actor-lost") this.#forgetActor(piece.actor);
      else if (piece.type === "started" || piece.type === "waiting") {
        const open = this.#runs.get(piece.run);
        if (open && open.state !== "waiting") open.state = piece.type;
      }
    }
    return sent;
  }

  /** What news that `told` has just given is about. A call's news stays behind what its actor has said. */
  subjectsOf(news: FromWorker): Subjects {
    if (news.type === "holdings" || news.type === "replay" || news.type === "replayed" || news.type === "restarted") {
      return undefined;
    }
    if ("actor" in news) return [news.actor];
    if (!("run" in news)) return [];
    return [this.#runs.get(news.run)?.actor ?? this.#endedCalls.get(news.run) ?? news.run];
  }

  /** A run whose end has not been sent counts as still going, so that the news of it is not in vain. */
  replay(): FromWorker[] {
    const { store, runner } = this.#worker;
    const runs = [...this.#runs.values()];
    const coming = new Set(runs.map(({ key }) => key));
    const values = store.keys.filter((key) => !coming.has(key)).map((key): HeldValue => {
      const { size, refs } = store.get(key)!;
      return { key, size, refs };
    });
    const hosted = new Set([...this.#actors.keys(), ...runner.actors.keys()].filter((actor) => !this.#runs.has(actor)));
    const actors = [...hosted].map((actor): HeldActor => {
      const { key = "", lastCalls = [] } = this.#actors.get(actor) ?? {};
      return { actor, key, lastCalls: [...lastCalls.values()] };
    });
    const none = { type: "holdings" as const, values: [], runs: [], actors: [] };
    return [
      ...chunksOf(values).map((values) => ({ ...none, values })),
      ...chunksOf(runs).map((runs) => ({ ...none, runs })),
      ...chunksOf(actors).map((actors) => ({ ...none, actors })),
      ...[...this.#journals].flatMap(([run, journal]) =>
        journal.replay().map((messages) => ({ type: "replay" as const, run, messages }))
      ),
    ];
  }

  #assigned({ runs, owner, caller, options, actor }: Assign): void {
    for (const { run, key, attempt } of runs) {
      this.#runs.set(run, { run, key, attempt, owner, options, state: "queued", actor });
    }
    const lastCalls = actor === undefined ? undefined : this.#actors.get(actor)?.lastCalls;
    if (!lastCalls || runs.length === 0) return;
    if (!lastCalls.delete(caller) && lastCalls.size >= REMEMBERED_CALLERS) {
      lastCalls.delete(lastCalls.keys().next().value!);
    }
    lastCalls.set(caller, runs.at(-1)!.key);
  }

  #ended({ type, run }: { type: string; run: number }): void {
    const open = this.#runs.get(run);
    if (!open) return;
    this.#runs.delete(run);
    if (open.actor !== undefined) this.#endedCalls.set(run, open.actor);
    if (type === "finished" && open.options.kind === "actor") {
      this.#actors.set(run, { key: open.key, owner: open.owner, lastCalls: new Map() });
    } else if (this.#journals.size > 0) this.#journals.delete(run);
  }

  #forgetActor(actor: number): void {
    this.#actors.delete(actor);
    this.#journals.delete(actor);
  }

  #journalOf(run: number): Journal | undefined {
    const owner = (this.#runs.get(run) ?? this.#actors.get(run))?.owner;
    if (owner !== undefined && !this.#journals.has(run)) {
      this.#journals.set(
        run,
        new Journal(nestedSession(owner, run), {
          tell: (events) => this.#worker.receive([{ type: "relay", run, events }]),
          send: (messages) => this.#send([{ type: "relay", run, messages }]),
        }),
      );
    }
    return this.#journals.get(run);
  }
}
