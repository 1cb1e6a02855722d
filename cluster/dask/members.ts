import { addWorker, dropWorker } from "../../scheduler/membership.ts";
import type { State } from "../../scheduler/state.ts";
import type { Worker } from "../../scheduler/worker.ts";
import type { WorkerOffer } from "../../wire/tasks.ts";
import type { ExecutorOrder } from "./messages.ts";

/** A Dask worker whose executor is running. */
export interface Member {
  link: number;
  address: string;
  worker: Worker;
  /** What it is to be sent ahead of its worker's orders. */
  orders: ExecutorOrder[];
}

export class Members {
  readonly #byLink = new Map<number, Member>();
  readonly #byName = new Map<string, Member>();
  readonly #state: State;

  constructor(state: State) {
    this.#state = state;
  }

  all(): Member[] {
    return [...this.#byLink.values()];
  }

  withLink(link: number): Member | undefined {
    return this.#byLink.get(link);
  }

  named(name: string): Member | undefined {
    return this.#byName.get(name);
  }

  add(link: number, address: string, offer: WorkerOffer): void {
    const namesake = this.named(offer.name);
    if (namesake) this.remove(namesake);
    addWorker(this.#state, offer);
    const member = { link, address, worker: this.#state.workers.get(offer.name)!, orders: [] };
    this.#byLink.set(link, member);
    this.#byName.set(offer.name, member);
  }

  remove({ link, worker }: Member): void {
    if (!this.#byLink.delete(link)) return;
    this.#byName.delete(worker.name);
    dropWorker(this.#state, worker);
  }
}
