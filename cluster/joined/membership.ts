import { thresholds } from "../../wire/limits.ts";
import type { FromWorker, Refusal, ToWorker } from "../../wire/link_messages.ts";
import type { WorkerOffer } from "../../wire/tasks.ts";
import type { Assign, WorkerOrder } from "../../wire/worker_messages.ts";
import { toWorker } from "../../wire/worker_schema.ts";
import { Worker } from "../../worker/worker.ts";
import type { Log } from "../log.ts";
import { isLoopback, type Target } from "../net/address.ts";
import { check } from "../net/check.ts";
import type { Call } from "../net/http.ts";
import { newSecret } from "../net/secrets.ts";
import { Uplink } from "../net/uplink.ts";
import { spawn } from "../spawn.ts";
import { Ledger } from "./ledger.ts";
import { Peers } from "./peers.ts";
import { Shelf } from "./shelf.ts";
import { subjectsOfOrder } from "./subjects.ts";

/** Answers that only the scheduler which asked can use. */
const answers = new Set<FromWorker["type"]>(["value", "value-kept", "leftovers", "restarted", "thawed", "listening"]);
const LISTED_LEFTOVERS = 10_000;

export interface MembershipEvents {
  /** A server has let it in, for the first time or after a restart. Gives where peers can fetch its values. */
  onJoin(localAddress: string | undefined): string | undefined;
  onDrained(): void;
  onNotDrained(message: string): void;
  onStuckThread(): void;
  onEnd(refusal: Refusal): void;
  log: Log;
}

/** One worker and its link. It ends when a server gives it up, and all that it holds ends with it. */
export class Membership {
  readonly shelf: Shelf;
  readonly uplink: Uplink<ToWorker, FromWorker>;
  #worker: Worker;
  #ledger: Ledger;
  #peers: Peers;
  #events: MembershipEvents;
  #isReplaying = false;
  #isClosed = false;
  #answers: FromWorker[] = [];

  constructor(
    target: Target,
    offer: WorkerOffer,
    announced: WorkerOffer,
    isPatient: boolean,
    events: MembershipEvents,
  ) {
    const send = (messages: FromWorker[]) => this.uplink.send(messages);
    this.#events = events;
    this.#peers = new Peers(target, (request) => this.#relay(request), events.log);
    const worker = this.#worker = new Worker(offer, {
      send,
      delivered: () => this.uplink.delivered(),
      fetch: (name, key) => this.#peers.fetch(name, key),
    }, spawn);
    worker.onClose = events.onDrained;
    worker.runner.onStuckThread = events.onStuckThread;
    this.shelf = new Shelf(worker);
    const ledger = this.#ledger = new Ledger(worker, send);
    const caller = {
      target,
      role: "worker" as const,
      secret: newSecret(),
      offer: announced,
      reconnectMs: Infinity,
      isPatient,
    };
    this.uplink = new Uplink<ToWorker, FromWorker>(caller, {
      check: (messages) => messages.map((message) => check(toWorker, message)),
      subjectsIn: subjectsOfOrder,
      subjectsOut: (news) => ledger.subjectsOf(news),
      receive: (messages) => this.#receive(messages),
      record: (news) => ledger.told(this.#isReplaying ? news.filter(({ type }) => !answers.has(type)) : news),
      replay: () => {
        this.#isReplaying = true;
        return ledger.replay();
      },
      onAttach: (isNewEpoch, localAddress) => this.#onAttach(isNewEpoch, localAddress),
      onDetach: () => events.log("Lost the connection to the server. Trying again."),
      onEnd: events.onEnd,
    });
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([this.uplink.close(), this.#worker.close()]);
  }

  #onAttach(isNewEpoch: boolean, localAddress: string | undefined): void {
    if (this.#isReplaying) this.#events.log("The server has restarted. Telling it what this worker holds and runs.");
    else if (!isNewEpoch) this.#events.log("Connected again.");
    this.#isReplaying = false;
    if (!isNewEpoch) return;
    this.#peers.isBesideServer = isLoopback(localAddress ?? "");
    const url = this.#events.onJoin(localAddress);
    if (url) this.uplink.send([{ type: "listening", url }]);
  }

  /** Asks the next server too, if this one restarts meanwhile. */
  async #relay(request: Call): Promise<Uint8Array | undefined> {
    for (;;) {
      const { post } = this.uplink;
      const answer = await post!.request(request);
      if (answer || post === this.uplink.post || this.#isClosed) return answer;
    }
  }

  #receive(messages: ToWorker[]): void {
    for (const message of messages) {
      const order = this.#take(message);
      if (order) this.#worker.receive([this.#ledger.ordered(order)]);
    }
  }

  /** Deals with what is for the link, and gives what is for the worker. */
  #take(message: ToWorker): WorkerOrder | void {
    switch (message.type) {
      case "assign":
        return message.options.native && !this.#worker.offer.ceiling?.native ? this.#refuseNative(message) : message;
      case "read":
        return void this.#read(message.request, message.key);
      case "send-piece":
        return void this.#sendPiece(message);
      case "peer":
        return this.#peers.locate(message.name, message.url);
      case "list-leftovers": {
        const found = this.#worker.leftovers().slice(0, LISTED_LEFTOVERS);
        return this.uplink.send([{ type: "leftovers", request: message.request, found }]);
      }
      case "not-drained":
        return this.#events.onNotDrained(message.message);
      default:
        return message;
    }
  }

  /** No scheduler asks this, but a host's safety should rest on its own flags alone. */
  #refuseNative({ runs }: Assign): void {
    const message = "Cannot run native code on this worker. Start it with --allow-native.";
    const failure = { fault: { name: "PermissionError" as const, message } };
    this.uplink.send(runs.map(({ run }) => ({ type: "failed", run, failure })));
  }

  async #read(request: number, key: string): Promise<void> {
    const { post } = this.uplink;
    const found = await this.shelf.read(key);
    if (post !== this.uplink.post) return;
    const answer: FromWorker = found && found.size >= thresholds.liftedBytes
      ? { type: "value-kept", request, key, version: found.version, size: found.size, refs: found.refs }
      : { type: "value", request, value: found?.value };
    if (this.#answers.push(answer) === 1) queueMicrotask(() => this.uplink.send(this.#answers.splice(0)));
  }

  async #sendPiece({ request, key, from }: ToWorker & { type: "send-piece" }): Promise<void> {
    const { post } = this.uplink;
    await post!.request({ method: "PUT", route: `link/pieces/${request}`, body: await this.shelf.piece(key, from) });
  }
}
