import { connect } from "node:net";
import type { FromWorker, ToWorker } from "../../wire/link_messages.ts";
import type { WorkerOffer } from "../../wire/tasks.ts";
import type { WorkerNews, WorkerOrder } from "../../wire/worker_messages.ts";
import { fromWorker } from "../../wire/worker_schema.ts";
import type { WorkerPast } from "../../wire/restore.ts";
import { endpointOf } from "../net/address.ts";
import { check } from "../net/check.ts";
import { decodePiece } from "../net/slices.ts";
import type { Downlink, Tenant } from "./downlink.ts";
import { KeptBytes } from "./parcels.ts";
import type { Workers } from "./workers.ts";

const KNOCK_MS = 1_000;

/** Whether something listens at an address. Undefined if there is no telling. */
function knock(url: string): Promise<boolean | undefined> {
  return new Promise<boolean | undefined>((resolve) => {
    const socket = connect(endpointOf(new URL(url))).unref();
    const end = (isThere?: boolean) => (socket.destroy(), resolve(isThere));
    socket.setTimeout(KNOCK_MS, () => end()).on("connect", () => end(true));
    socket.on("error", (error: Error & { code?: string }) => end(error.code === "ECONNREFUSED" ? false : undefined));
  }).catch(() => undefined);
}

/** One worker, as its server knows it. */
export class WorkerTenant implements Tenant {
  readonly name: string;
  /** Where its peers can fetch values. */
  url: string | undefined;
  #workers: Workers;
  #wasReachable: Promise<boolean | undefined> | undefined;
  #requests = new Map<number, (answer: unknown) => void>();
  #nextRequest = 1;
  #past: WorkerPast = { values: [], runs: [], actors: [], sessions: new Map() };
  #restore: ((past: WorkerPast) => void) | undefined;

  constructor(workers: Workers, readonly link: Downlink, offer: WorkerOffer, isReturning: boolean) {
    this.name = offer.name;
    this.#workers = workers;
    const deliver = (orders: WorkerOrder[]) => {
      link.send(orders);
      if (orders.at(-1)?.type === "close") workers.remove(this, "has been drained");
    };
    const sendOff = () => link.end({ reason: "forgotten", message: "It took too long to say what it holds." });
    if (isReturning) this.#restore = workers.engine.restoreWorker(offer, deliver, sendOff);
    else workers.engine.addWorker(offer, deliver);
  }

  get title(): string {
    return `worker ${JSON.stringify(this.name)}`;
  }

  send(messages: ToWorker[]): void {
    this.link.send(messages);
  }

  /** A piece of one of its values, still encoded. Nothing if the worker is lost first. */
  piece(key: string, from: number): Promise<Uint8Array | undefined> {
    return this.#ask((request) => ({ type: "send-piece", request, key, from }));
  }

  async leftovers(): Promise<string[]> {
    const found = await this.#ask<string[]>((request) => ({ type: "list-leftovers", request }));
    return found?.map((line) => `${line} on ${this.name}`) ?? [];
  }

  answer(request: number, answer: unknown): void {
    this.#requests.get(request)?.(answer);
    this.#requests.delete(request);
  }

  receive(unchecked: unknown[]): void {
    const news: WorkerNews[] = [];
    for (const message of unchecked.map((message) => check(fromWorker, message))) {
      const piece = this.#take(message);
      if (piece) news.push(piece);
    }
    if (news.length > 0 && this.#workers.has(this)) this.#workers.engine.fromWorker(this.name, news);
  }

  /** A process that has died leaves its port shut. That is known at once, where a cut has to be waited out. */
  async onDetach(): Promise<void> {
    if (!await this.#wasReachable) return;
    // The socket of a dying process may close a moment before its port does.
    for (const delayMs of [0, 50, 500]) {
      await new Promise((resolve) => (setTimeout(resolve, delayMs) as unknown as NodeJS.Timeout).unref());
      if (this.link.isEnded || this.link.channel.isAttached) return;
      if (await knock(this.url!) !== false || this.link.channel.isAttached) continue;
      return this.link.end({ reason: "forgotten", message: "Its process has ended." });
    }
  }

  onEnd(): void {
    for (const request of this.#requests.keys()) this.answer(request, undefined);
    this.#workers.remove(this, "has left");
  }

  #ask<T>(messageFor: (request: number) => ToWorker): Promise<T | undefined> {
    if (this.link.isEnded) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      this.#requests.set(this.#nextRequest, resolve as (answer: unknown) => void);
      this.send([messageFor(this.#nextRequest++)]);
    });
  }

  /** Deals with what is for the server, and gives what is for the scheduler. */
  #take(message: FromWorker): WorkerNews | void {
    const past = this.#past;
    switch (message.type) {
      case "taken":
        return this.link.parcels.drop(message.parcels);
      case "holdings":
        past.values.push(...message.values), past.runs.push(...message.runs), past.actors.push(...message.actors);
        return;
      case "replay":
        if (!past.sessions.has(message.run!)) past.sessions.set(message.run!, []);
        return void past.sessions.get(message.run!)!.push(...message.messages);
      case "replayed":
        this.#past = { values: [], runs: [], actors: [], sessions: new Map() };
        return this.#restore = void this.#restore?.(past);
      case "listening":
        this.url = message.url;
        this.#wasReachable = knock(message.url);
        return this.#workers.announce(this);
      case "leftovers":
        return this.answer(message.request, message.found);
      case "drain":
        return this.#workers.drain(this);
      case "value-kept": {
        const { request, key, version, size, refs } = message;
        const bytes = new KeptBytes(size, async (from) => {
          const piece = decodePiece(await this.piece(key, from) ?? new Uint8Array(), from);
          return piece?.version === version ? piece.slice : undefined;
        });
        return { type: "value", request, value: { bytes, refs } };
      }
      default:
        return message;
    }
  }
}
