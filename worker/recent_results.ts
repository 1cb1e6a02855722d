import { thresholds } from "../wire/limits.ts";
import { Flag, type Value } from "../wire/value.ts";
import type { JobOrder } from "./thread_messages.ts";

const KEPT = 1024;

/** A thread's latest small results, so that the next link of a chain can start without a trip to the worker. */
export class RecentResults {
  readonly #tickets = new Int32Array(KEPT);
  readonly #results = new Array<Uint8Array | undefined>(KEPT).fill(undefined);

  keep(ticket: number, { bytes, refs }: Value): void {
    if (refs || bytes.length > thresholds.rideAlongBytes || bytes[0] & Flag.handles) return;
    this.#tickets[ticket % KEPT] = ticket;
    this.#results[ticket % KEPT] = bytes;
  }

  /** Gives a job those of its inputs that it names by ticket, and says whether all were here. */
  supply({ deps, inputs }: JobOrder): boolean {
    return deps!.every((id, index) => {
      if (id > 0) return true;
      inputs![index] = this.#results[-id % KEPT]!;
      return this.#tickets[-id % KEPT] === -id;
    });
  }
}
