import { State } from "../../scheduler/state.ts";
import { Worker } from "../../scheduler/worker.ts";
import type { Ceiling } from "../../wire/tasks.ts";
import type { Bridge } from "./bridge.ts";
import { Members } from "./members.ts";
import { Tickets } from "./tickets.ts";

/** What the parts of the Dask engine share. */
export class Context {
  /** Sessions, futures, actors and what they keep alive. It places nothing. */
  readonly state: State = new State(true, 1);
  /** In that record, the holder of every value that Dask keeps, wherever Dask keeps it. No worker has its name. */
  readonly dask: Worker = new Worker({ name: "", threads: 1, memory: 0, resources: {} });
  readonly members: Members = new Members(this.state);
  readonly tickets: Tickets;

  /** `change` makes a change to the record, and has all that follows from it sent. */
  constructor(
    readonly bridge: Bridge,
    server: string,
    readonly ceiling: Ceiling,
    readonly change: (action: () => void) => void,
  ) {
    this.tickets = new Tickets(server);
  }
}
