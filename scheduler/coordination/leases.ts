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
  #isWithheld = false;

  /** Grants nothing meanwhile, as a lease from an earlier scheduler may still be held. */
  withhold(isWithheld: boolean): void {
    this.#isWithheld = isWithheld;
    for (const [id, semaphore] of this.#inUse) this.#grant(id, semaphore);
  }

  /** Gives back a lease from an earlier scheduler, if none can have been granted in its place. */
  regain(request: Request, kind: "lock" | "semaphore", name: string, leases: number): boolean {
    const id = `${kind} ${name}`;
    const semaphore = this.#inUse.get(id) ?? { leases, taken: 0, waiters: new Line<Request>() };
    if (!this.#isWithheld || semaphore.taken >= leases) return false;
    this.#inUse.set(id, semaphore);
    this.#lease(id, semaphore, request);
    return true;
  }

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
    request.onAbort = () => {
      semaphore.waiters.remove(place);
      if (semaphore.taken + semaphore.waiters.size === 0) this.#inUse.delete(id);
    };
    this.#grant(id, semaphore);
  }

  #grant(id: string, semaphore: Semaphore): void {
    while (!this.#isWithheld && semaphore.taken < semaphore.leases && semaphore.waiters.size > 0) {
      this.#lease(id, semaphore, semaphore.waiters.shift()!);
    }
    if (semaphore.taken + semaphore.waiters.size === 0) this.#inUse.delete(id);
  }

  #lease(id: string, semaphore: Semaphore, request: Request): void {
    semaphore.taken++;
    request.grant(() => {
      semaphore.taken--;
      this.#grant(id, semaphore);
    });
  }
}
