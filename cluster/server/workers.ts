import type { Hello, Refusal, ToWorker } from "../../wire/link_messages.ts";
import { formatSize } from "../../wire/units.ts";
import type { Log } from "../log.ts";
import { newSecret, sessionOf } from "../net/secrets.ts";
import type { Downlink } from "./downlink.ts";
import type { ServedEngine } from "./served_engine.ts";
import { WorkerTenant } from "./worker_tenant.ts";

/** How long a worker has to say what it still holds. */
const LISTING_MS = 2_000;

/** The workers that have joined a server. */
export class Workers {
  #byName = new Map<string, WorkerTenant>();
  #log: Log;

  constructor(readonly engine: ServedEngine, log: Log) {
    this.#log = log;
  }

  get(name: string): WorkerTenant | undefined {
    return this.#byName.get(name);
  }

  has(worker: WorkerTenant): boolean {
    return this.#byName.get(worker.name) === worker;
  }

  admit(link: Downlink, { offer }: Hello, isReturning: boolean): WorkerTenant | Refusal {
    if (!offer) return { reason: "refused", message: "A worker must say what it offers." };
    const namesake = this.#byName.get(offer.name);
    if (namesake?.link.channel.isAttached) {
      const message = `Cannot join as ${
        JSON.stringify(offer.name)
      }, as a worker of that name is there. Choose another --name.`;
      return { reason: "busy", message };
    }
    if (isReturning && !this.engine.awaitsReturns) {
      return { reason: "forgotten", message: "The server restarted, and carried on before this worker was back." };
    }
    namesake?.link.end({ reason: "forgotten", message: "Another worker has joined under its name." });
    const worker = new WorkerTenant(this, link, offer, isReturning);
    worker.send([...this.#byName.values()].map(({ name, url }): ToWorker => ({ type: "peer", name, url })));
    this.#byName.set(worker.name, worker);
    this.#log(
      `The ${worker.title} has ${isReturning ? "come back" : "joined"}, with ${offer.threads} ` +
        `thread${offer.threads === 1 ? "" : "s"} and ${formatSize(offer.memory)}.`,
    );
    return worker;
  }

  remove(worker: WorkerTenant, what: string): void {
    if (!this.has(worker)) return;
    this.#byName.delete(worker.name);
    this.engine.removeWorker(worker.name);
    worker.url = undefined;
    this.announce(worker);
    this.#log(`The ${worker.title} ${what}.`);
  }

  /** Tells the others where a worker listens. */
  announce({ name, url }: WorkerTenant): void {
    for (const peer of this.#byName.values()) if (peer.name !== name) peer.send([{ type: "peer", name, url }]);
  }

  /** Retires a worker at its own wish, through a session that lasts for that one request. */
  drain(worker: WorkerTenant): void {
    const { engine } = this;
    const session = sessionOf(newSecret());
    if (!this.has(worker)) return;
    engine.addClient(session, (events) => {
      const reply = events.find((event) => event.type === "reply");
      if (!reply) return;
      engine.removeClient(session);
      if (reply.failure) worker.send([{ type: "not-drained", message: reply.failure.fault?.message ?? "" }]);
    });
    engine.fromClient(session, [{ type: "ask", request: 1, question: { op: "retire", names: [worker.name] } }]);
  }

  async leftovers(): Promise<string[]> {
    const lists = [...this.#byName.values()].map((worker) =>
      new Promise<string[]>((resolve) => {
        const timer = setTimeout(() => resolve([`no answer from ${worker.name}`]), LISTING_MS);
        worker.leftovers().then(resolve).finally(() => clearTimeout(timer));
      })
    );
    return (await Promise.all(lists)).flat();
  }
}
