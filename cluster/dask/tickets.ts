import type { Task } from "../../scheduler/task.ts";
import type { Run } from "../../scheduler/worker.ts";
import type { Erred } from "./messages.ts";
import { daskKey } from "./placement.ts";

/** How Dask says that a task ended. */
export type Verdict = "finished" | { error: Erred["error"]; failure: Uint8Array | undefined };

/** One key in Dask. A task gets another whenever it is wanted anew, so that late news of the old one is harmless. */
export interface Ticket {
  readonly id: number;
  readonly key: string;
  readonly task: Task;
  /** The tickets of its inputs, in the order in which Dask passes their values. */
  readonly inputs: Ticket[];
  /** The addresses of the only workers that may run it. */
  pins?: string[];
  /** It gave a value once, so Dask may compute it again, even after the server has let go of it. */
  hasFinished?: boolean;
  /** Its latest run failed, and so raised an error in Dask. */
  hasRaised?: boolean;
  verdict?: Verdict;
  /** The run that is computing it again, and how many such runs in a row have come to no end. */
  rerun?: Run;
  brokenReruns: number;
}

/** Every ticket that Dask may still mention. One lasts as long as its task's record, which lineage keeps. */
export class Tickets {
  readonly #server: string;
  readonly #byId = new Map<number, Ticket>();
  readonly #byKey = new Map<string, Ticket>();
  readonly #byTask = new Map<Task, Ticket[]>();
  /** Those for which the bridge holds a Dask future. */
  readonly #held = new Map<Task, Ticket>();
  #nextId = 1;

  /** `server` ends each key, which keeps apart the servers that share a Dask cluster. */
  constructor(server: string) {
    this.#server = server;
  }

  issue(task: Task, inputs: Ticket[] = []): Ticket {
    const id = this.#nextId++;
    const ticket = { id, key: daskKey(task.batch.options.name, id, this.#server), task, inputs, brokenReruns: 0 };
    this.#byId.set(id, ticket);
    this.#byKey.set(ticket.key, ticket);
    this.#byTask.set(task, [...this.allOf(task), ticket]);
    return ticket;
  }

  withId(id: number): Ticket | undefined {
    return this.#byId.get(id);
  }

  withKey(key: string): Ticket | undefined {
    return this.#byKey.get(key);
  }

  allOf(task: Task): Ticket[] {
    return this.#byTask.get(task) ?? [];
  }

  heldFor(task: Task): Ticket | undefined {
    return this.#held.get(task);
  }

  isHeld(ticket: Ticket | undefined): ticket is Ticket {
    return ticket !== undefined && this.#held.get(ticket.task) === ticket;
  }

  held(): Ticket[] {
    return [...this.#held.values()];
  }

  hold(ticket: Ticket): void {
    this.#held.set(ticket.task, ticket);
  }

  /** Gives the ticket that was held, if one was. */
  letGo(task: Task): Ticket | undefined {
    const ticket = this.#held.get(task);
    this.#held.delete(task);
    return ticket;
  }

  forget(task: Task): void {
    for (const { id, key } of this.allOf(task)) {
      this.#byId.delete(id);
      this.#byKey.delete(key);
    }
    this.#byTask.delete(task);
  }
}
