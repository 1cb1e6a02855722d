import { Line } from "./line.ts";
import type { Request } from "./requests.ts";

interface Semaphore {
  leases: number;
  taken: number;
  waiters: Line<Request>;
}

/** Locks and semaphores, granted in the order asked. One exists only while it is held. */
export class Leases {
  readonly #inUse = new Map<string, Semaphore>();

  acquire(request: Request, kind: "lock" | "semaphore", name: string, leases: number): void {
    if (!Number.isInteger(leases) || leases < 1) {
      return request.refuse("RangeError", `Cannot acquire ${kind} '${name}' as its count must be a positive integer.`);
    }
    const id = `${kind} ${name}`;
    const semaphore = this.#inUse.get(id) ?? { leases, taken: 0, waiters: new Line<Request>() };
    if (semaphore.leases !== leases) {
      return request.refuse(
        "ClusterError",
        `Cannot acquire ${kind} '${name}' with a count of ${leases} as it is in use with ${semaphore.leases}. ` +
          "Give it the same count everywhere, or use another name.",
      );
    }
    this.#inUse.set(id, semaphore);
    const place = semaphore.waiters.push(request);
    request.onAbort = () => semaphore.waiters.remove(place);
    this.#grant(id, semaphore);
  }

  #grant(id: string, semaphore: Semaphore): void {
    while (semaphore.taken < semaphore.leases && semaphore.waiters.size > 0) {
      semaphore.taken++;
      semaphore.waiters.shift()!.grant(() => {
        semaphore.taken--;
        this.#grant(id, semaphore);
      });
    }
    if (semaphore.taken === 0) this.#inUse.delete(id);
  }
}
