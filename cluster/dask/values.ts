/** Values that pass through the server: into Dask, out of it, and between actors' executors. */
import { valueRead } from "../../scheduler/fetches.ts";
import { order } from "../../scheduler/outbox.ts";
import { uploadStored } from "../../scheduler/puts.ts";
import { faultOutcome, type Task } from "../../scheduler/task.ts";
import { addHolder, copiesMissing } from "../../scheduler/values.ts";
import type { Worker } from "../../scheduler/worker.ts";
import type { Value } from "../../wire/value.ts";
import type { Context } from "./context.ts";
import type { Member } from "./members.ts";
import type { Ticket } from "./tickets.ts";
import { applyVerdict, condemn } from "./verdicts.ts";

/** A worker may die as it is sent a value, or asked for one. */
const TRIES = 3;
/** Values that go to Dask in one call have about this many bytes at most. */
const SCATTER_BYTES = 64 * 1024 * 1024;

interface Scatter {
  items: { ticket: Ticket; bytes: Uint8Array }[];
  bytes: number;
  done: Promise<void>;
}

export class Values {
  readonly #context: Context;
  /** Hears that tasks in Dask can now depend on this one. */
  readonly #onStored: (task: Task) => void;
  readonly #reads = new Map<number, { worker: Worker; resolve: (value: Value | undefined) => void }>();
  readonly #sharing = new Map<Task, Promise<void>>();
  readonly #scatters = new Map<string, Scatter>();

  constructor(context: Context, onStored: (task: Task) => void) {
    this.#context = context;
    this.#onStored = onStored;
  }

  /** A finished task's value. Gives nothing if its holder turned out not to have it, which the record then knows. */
  async read(task: Task): Promise<Value | undefined> {
    const { state, dask, tickets, change } = this.#context;
    const ticket = tickets.heldFor(task);
    const [worker] = task.holders;
    if (ticket && task.holders.has(dask)) return await this.#gather(ticket);
    if (!worker) return undefined;
    const value = await new Promise<Value | undefined>((resolve) => {
      this.#reads.set(state.nextRead, { worker, resolve });
      change(() => order(state, worker, { type: "read", request: state.nextRead++, key: task.key }));
    });
    if (!value) change(() => copiesMissing(state, task, [worker]));
    return value;
  }

  /** Answers a `read` that the record addressed to Dask. */
  async serveRead(request: number, key: string): Promise<void> {
    const { state, dask, change } = this.#context;
    const task = state.tasks.get(key);
    const value = task && await this.read(task);
    change(() => valueRead(state, dask, request, value));
  }

  /** Whether an executor's answer was to a read of these. */
  took(request: number, value: Value | undefined): boolean {
    this.#reads.get(request)?.resolve(value);
    return this.#reads.delete(request);
  }

  /** Sends an executor what a call to one of its actors needs. */
  async supply(member: Member, request: number, key: string): Promise<void> {
    const task = this.#context.state.tasks.get(key);
    const value = task && await this.read(task);
    this.#context.change(() => member.orders.push({ type: "supply", request, value }));
  }

  /** Ends the reads that will never be answered. */
  workersChanged(): void {
    for (const [request, { worker }] of this.#reads) if (worker.gone) this.took(request, undefined);
  }

  /** Scatters what a session has put. */
  async upload(task: Task, workers: string[] | undefined): Promise<void> {
    const { state, dask } = this.#context;
    const upload = state.uploads.get(task)!;
    await this.#store(task, task.value!, workers, upload.broadcast, () => state.uploads.get(task) === upload, () => {
      upload.broadcast = false;
      uploadStored(state, task, upload, dask);
    });
  }

  /** Gives Dask the result of a call to an actor, which until something in Dask needs it stays with the executor. */
  share(task: Task): Promise<void> {
    let sharing = this.#sharing.get(task);
    if (!sharing) this.#sharing.set(task, sharing = this.#share(task).finally(() => this.#sharing.delete(task)));
    return sharing;
  }

  async #share(task: Task): Promise<void> {
    const { dask, members } = this.#context;
    const isWanted = () => task.state === "finished" && !task.holders.has(dask);
    while (isWanted()) {
      const [{ name }] = task.holders;
      const home = members.named(name)!.address;
      const value = await this.read(task);
      if (value && isWanted()) await this.#store(task, value, [home], false, isWanted, () => addHolder(task, dask));
    }
  }

  async #gather(ticket: Ticket): Promise<Value | undefined> {
    const { bridge, tickets, change } = this.#context;
    const { task } = ticket;
    for (let tries = 1; tickets.isHeld(ticket); tries++) {
      try {
        const { parts: [bytes] } = await bridge.call("gather", [ticket.key]);
        if (bytes) return task.contents.length > 0 ? { bytes, refs: task.contents.map(({ key }) => key) } : { bytes };
        change(() => tickets.isHeld(ticket) && applyVerdict(this.#context, ticket));
      } catch (error) {
        if (tries >= TRIES && tickets.isHeld(ticket)) this.#giveUp(task, error as Error);
      }
    }
    return undefined;
  }

  async #store(
    task: Task,
    { bytes }: Value,
    preferred: string[] | undefined,
    broadcast: boolean,
    isWanted: () => boolean,
    onStored: () => void,
  ): Promise<void> {
    const { bridge, tickets, change } = this.#context;
    for (let tries = 1; isWanted(); tries++) {
      const ticket = tickets.issue(task);
      try {
        await this.#scatter(ticket, bytes, tries === 1 ? preferred ?? null : null, broadcast);
      } catch (error) {
        if (tries >= TRIES && isWanted()) this.#giveUp(task, error as Error);
        continue;
      }
      if (!isWanted()) return bridge.send({ type: "release", keys: [ticket.key] });
      return change(() => {
        tickets.hold(ticket);
        onStored();
        this.#onStored(task);
      });
    }
  }

  /** Joins the values of one tick that are bound for the same workers. */
  #scatter(ticket: Ticket, bytes: Uint8Array, workers: string[] | null, broadcast: boolean): Promise<void> {
    const signature = JSON.stringify([workers, broadcast]);
    let scatter = this.#scatters.get(signature);
    if (!scatter || scatter.bytes + bytes.length > SCATTER_BYTES) {
      const items: Scatter["items"] = [];
      const done = Promise.resolve().then(async () => {
        this.#scatters.delete(signature);
        const keys = items.map(({ ticket }) => ticket.key);
        await this.#context.bridge.call("scatter", [keys, workers, broadcast], items.map(({ bytes }) => bytes));
      });
      this.#scatters.set(signature, scatter = { items, bytes: 0, done });
    }
    scatter.items.push({ ticket, bytes });
    scatter.bytes += bytes.length;
    return scatter.done;
  }

  #giveUp(task: Task, { message }: Error): void {
    this.#context.change(() => condemn(this.#context, task, faultOutcome(task, "ClusterError", message)));
  }
}
