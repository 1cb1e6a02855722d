import type { Failure, Input, WorkerOffer } from "../../wire/tasks.ts";
import type { Value } from "../../wire/value.ts";
import type { Assign, Run, WorkerLink, WorkerNews } from "../../wire/worker_messages.ts";
import { Worker } from "../../worker/worker.ts";
import { encodeFrame } from "../net/frames.ts";
import { spawn } from "../spawn.ts";
import { Loans } from "./loans.ts";
import type { ExecutorFrame, ExecutorNews, ExecutorOrder } from "./messages.ts";

/** The share of a Dask worker's memory that the store may take before it spills, and what it is if unlimited. */
const STORE_SHARE = 0.25;
const UNLIMITED_STORE_BYTES = 1024 ** 3;

interface Slot {
  id: number;
  ticket: number;
  /** The numbers of its loans, and their afar keys once it is admitted. */
  inputs: number[];
  keys: string[];
  /** Where its run stores the result. */
  resultKey?: string;
  isActor?: boolean;
  hasSeceded?: boolean;
}

/** Runs Dask's tasks on a `Worker`: lends it their inputs, and hands each result back to the Dask thread that waits. */
export class Executor {
  readonly loans: Loans;
  readonly #worker: Worker;
  readonly #send: (frame: ExecutorFrame, parts?: Uint8Array[]) => void;
  /** Slots that wait for the server's answer, by number, and those that it admitted, by run. */
  readonly #claiming = new Map<number, Slot>();
  readonly #running = new Map<number, Slot>();
  readonly #needs = new Map<number, (value: Value | undefined) => void>();
  #nextNeed = 1;

  constructor(offer: WorkerOffer, send: (frame: ExecutorFrame, parts?: Uint8Array[]) => void) {
    this.#send = send;
    const link: WorkerLink = {
      send: (news) => this.#hear(news),
      delivered: () => Promise.resolve(),
      fetch: (_, key) =>
        new Promise((resolve) => {
          this.#needs.set(this.#nextNeed, resolve);
          this.#tell([{ type: "need", request: this.#nextNeed++, key }]);
        }),
    };
    this.#worker = new Worker({ ...offer, memory: offer.memory * STORE_SHARE || UNLIMITED_STORE_BYTES }, link, spawn);
    this.loans = new Loans(this.#worker.store);
  }

  /** Dask has started a task. */
  enter(id: number, ticket: number, inputs: number[]): void {
    this.#claim({ id, ticket, inputs, keys: [] });
  }

  obey(order: ExecutorOrder): void {
    switch (order.type) {
      case "admit": {
        const slot = this.#claiming.get(order.slot)!;
        this.#claiming.delete(slot.id);
        this.#running.set(order.run, slot);
        slot.keys = order.inputs;
        return;
      }
      case "dismiss":
        this.#fail(this.#claiming.get(order.slot)!, order.failure);
        return void this.#claiming.delete(order.slot);
      case "supply":
        this.#needs.get(order.request)?.(order.value);
        return void this.#needs.delete(order.request);
      case "list-leftovers": {
        const slots = [...this.#claiming.values(), ...this.#running.values()].map(({ id }) => `slot ${id}`);
        return this.#tell([{ ...order, type: "leftovers", found: [...slots, ...this.#worker.leftovers()] }]);
      }
      case "assign":
        if (order.actor !== undefined) break;
        return this.#worker.receive(order.runs.map((run) => this.#withLoans(order, run)));
      case "end-actor":
        this.#endActor(order.actor);
        break;
      case "restart":
        for (const slot of this.#running.values()) {
          this.#fail(slot, { fault: { name: "CancelledError", message: "The cluster was restarted." } });
        }
        this.#running.clear();
    }
    this.#worker.receive([order]);
  }

  close(): Promise<void> {
    return this.#worker.close();
  }

  #tell(news: ExecutorNews[]): void {
    this.#send({ type: "news" }, [encodeFrame(news)]);
  }

  #claim(slot: Slot): void {
    this.#claiming.set(slot.id, slot);
    this.#tell([{ type: "claim", slot: slot.id, ticket: slot.ticket }]);
  }

  /** Each run has inputs of its own, even those of a program that it shares. */
  #withLoans(assign: Assign, run: Run): Assign {
    const slot = this.#running.get(run.run)!;
    slot.resultKey = run.key;
    slot.isActor = assign.options.kind === "actor";
    const lent = new Map(slot.keys.map((key, index) => [key, this.loans.stored(slot.inputs[index])]));
    const rename = (key: string) => lent.get(key) ?? key;
    const renamed = <Given extends Input<string>>(input: Given): Given => ({
      ...input,
      stored: input.stored === undefined ? undefined : rename(input.stored),
      deps: input.deps?.map(rename),
    });
    return { ...assign, program: assign.program && renamed(assign.program), runs: [renamed(run)], sources: undefined };
  }

  /** The news goes first, so that it is on its way before Dask lets a dependent start. */
  #hear(batch: WorkerNews[]): void {
    this.#tell(batch);
    const results: string[] = [];
    for (const news of batch) {
      if (news.type === "actor-lost") this.#endActor(news.actor);
      const slot = "run" in news && this.#running.get(news.run);
      if (!slot) continue;
      if (news.type === "waiting") this.#secede(slot);
      if (news.type !== "finished" && news.type !== "failed" && news.type !== "returned") continue;
      // An actor's Dask task lasts as long as the actor, so that it holds the actor's resources.
      if (news.type === "finished" && slot.isActor) {
        this.loans.end(slot.inputs.splice(0));
        slot.resultKey = undefined;
        this.#secede(slot);
        continue;
      }
      this.#running.delete(news.run);
      if (news.type === "finished") {
        results.push(slot.resultKey!);
        this.#finish(slot, news.value);
      } else if (news.type === "failed" && !news.crashed) this.#fail(slot, news.failure);
      else this.#claim(slot);
    }
    for (const key of results) this.#worker.store.delete(key);
  }

  #finish(slot: Slot, small: Value | undefined): void {
    const bytes = small?.bytes ?? this.#worker.store.get(slot.resultKey!)?.bytes;
    if (!bytes) return this.#claim(slot);
    this.loans.end(slot.inputs);
    this.#send({ type: "finished", slot: slot.id }, [bytes]);
  }

  #fail({ id: slot, inputs }: Slot, failure: Failure): void {
    this.loans.end(inputs);
    const { fault } = failure;
    const summary = fault ? `${fault.name}: ${fault.message}` : "The block threw. Its afar future has the error.";
    this.#send({ type: "failed", slot, summary }, [encodeFrame(failure)]);
  }

  #secede(slot: Slot): void {
    if (!slot.hasSeceded) this.#send({ type: "secede", slot: slot.id });
    slot.hasSeceded = true;
  }

  #endActor(actor: number): void {
    const slot = this.#running.get(actor);
    if (!slot || slot.resultKey !== undefined) return;
    this.#running.delete(actor);
    this.#send({ type: "finished", slot: slot.id });
  }
}
