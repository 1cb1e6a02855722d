import type { ClientEvent, ClientLink, ClientMessage } from "../wire/client_messages.ts";
import type { WorkerOffer } from "../wire/tasks.ts";
import type { WorkerLink } from "../wire/worker_messages.ts";
import { Worker } from "../worker/worker.ts";
import { Hub } from "./hub.ts";
import { KeepAlive } from "./keep_alive.ts";
import { spawn } from "./spawn.ts";

const hasDependencies = (message: ClientMessage): boolean =>
  message.type === "submit" && (message.program?.deps !== undefined || message.calls.some(({ deps }) => deps));

/** A scheduler and its workers in this process, talking by plain calls. */
export class EmbeddedCluster {
  readonly hub: Hub = new Hub({ workersMayJoin: false });
  readonly workers: Map<string, Worker> = new Map();
  #sessions = 0;
  #hasSentGraph = false;
  #undelivered: (() => void)[] | undefined;

  constructor(offers: WorkerOffer[]) {
    for (const offer of offers) this.addWorker(offer);
  }

  addWorker(offer: WorkerOffer): void {
    const { hub, workers } = this;
    const { name } = offer;
    const link: WorkerLink = {
      send: (news) => hub.fromWorker(name, news),
      delivered: () => Promise.resolve(),
      fetch: async (peer, key) => await workers.get(peer)?.read(key),
    };
    const worker = new Worker(offer, link, spawn);
    worker.onClose = () => this.removeWorker(name);
    workers.set(name, worker);
    hub.addWorker(offer, (orders) => worker.receive(orders));
  }

  /** Ends a worker at once, with all that it holds. */
  async removeWorker(name: string): Promise<void> {
    const worker = this.workers.get(name);
    this.workers.delete(name);
    this.hub.removeWorker(name);
    await worker?.close();
  }

  /** A client's link. `onClose` runs after the client has left. */
  connect(onClose?: () => Promise<void>): ClientLink {
    const { hub } = this;
    const session = `c${++this.#sessions}`;
    const keepAlive = new KeepAlive();
    return {
      session,
      listen: (receive) => hub.addClient(session, (events) => this.#deliver(receive, events)),
      send: (messages, isMidTick) => {
        if (isMidTick) this.#keepWorkersFed(messages);
        hub.fromClient(session, messages);
        hub.flush();
      },
      expectSandbox: () => void this.workers.values().next().value?.runner.lanes.homeFor("sandbox"),
      setBusy: (isBusy) => keepAlive.set(isBusy),
      async close() {
        keepAlive.close();
        hub.removeClient(session);
        await onClose?.();
      },
    };
  }

  async close(): Promise<void> {
    this.hub.close();
    await Promise.all([...this.workers.values()].map((worker) => worker.close()));
  }

  /** A loop of submits lets no message in, so threads would soon run dry. Futures still settle only once it is over. */
  #keepWorkersFed(messages: ClientMessage[]): void {
    if (!this.#undelivered) {
      const undelivered: (() => void)[] = this.#undelivered = [];
      Promise.resolve().then(() => {
        for (const deliver of undelivered) deliver();
        this.#undelivered = undefined;
        this.#hasSentGraph = false;
      });
    }
    // A future that still looks pending may yet be cancelled, so none of its dependents may finish in this tick.
    if (!this.#hasSentGraph) { for (const worker of this.workers.values()) worker.poll(); }
    this.#hasSentGraph ||= messages.some(hasDependencies);
  }

  #deliver(receive: (events: ClientEvent[]) => void, events: ClientEvent[]): void {
    if (this.#undelivered) this.#undelivered.push(() => receive(events));
    else receive(events);
  }
}
