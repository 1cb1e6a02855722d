import type { EventEmitter } from "node:events";
import type { MessagePort as NodePort } from "node:worker_threads";
import { receiveMessageOnPort } from "../wire/lazy_builtins.ts";
import { thresholds } from "../wire/limits.ts";
import { NumberTable } from "../wire/number_table.ts";
import type { Assign } from "../wire/worker_messages.ts";
import { Board } from "./board.ts";
import { newRing, Receiver, Sender } from "./express.ts";
import type { Job, Loaded } from "./job.ts";
import { readResult, writeJob, writeProgram } from "./records.ts";
import type { Isolation, JobOrder, ThreadEvent, ThreadOrder, ThreadSetup } from "./thread_messages.ts";

/** As much of the `Worker` of `node:worker_threads` as a thread is run by. */
export interface ThreadHandle extends EventEmitter {
  postMessage(message: unknown, transfer?: NodePort[]): void;
  unref(): void;
  terminate(): unknown;
}

type Extras = Pick<ThreadSetup, "engine">;

/** Starts a thread that calls `serveThread`, with what its setup needs: a promise, unless the thread can take it at once. */
export type Spawn = (isolation: Isolation) => { worker: ThreadHandle; extras: Extras | Promise<Extras> };

export interface ThreadEvents {
  onResult(thread: Thread, result: ReturnType<typeof readResult>): void;
  onEvent(thread: Thread, event: ThreadEvent): void;
  /** All that a thread has said so far has been handled. */
  onDrained(): void;
  /** `error` is why it could not start, if it never did. */
  onExit(thread: Thread, error: Error | undefined): void;
}

/** Tickets wrap at what half a board cell can hold. */
const TICKETS = 2 ** 30 - 1;

/** A worker's end of one thread. */
export class Thread {
  readonly board: Board = new Board();
  /** By ticket, in the order that they were given. */
  readonly jobs: NumberTable<Job> = new NumberTable();
  /** Tasks that are queued or running, not waiting. */
  active = 0;
  actors = 0;
  /** The large inputs that it has been given. */
  readonly largeInputs: Set<number> = new Set();
  isGone = false;
  readonly receiver: Receiver<ThreadEvent[]>;
  #worker: ThreadHandle;
  #port: MessagePort;
  #sender: Sender<ThreadOrder>;
  /** What the thread's last heading was made from. */
  #heading: { assign: Omit<Assign, "runs">; ids: string } | undefined;
  #sent = 0;
  #lastTicket = 0;

  constructor(
    readonly isolation: Isolation,
    readonly lane: number,
    spawn: Spawn,
    setup: Pick<ThreadSetup, "worker" | "ceiling">,
    events: ThreadEvents,
  ) {
    const { worker, extras } = spawn(isolation);
    const { port1, port2 } = new MessageChannel();
    const port = port1 as unknown as NodePort;
    const rings = { orders: newRing(), results: newRing() };
    this.#worker = worker;
    this.#port = port1;
    this.#sender = new Sender(rings.orders, port1);
    this.receiver = new Receiver(rings.results, port1, {
      onRecord: (cursor) => this.isGone || events.onResult(this, readResult(cursor)),
      onMessage: (list) => list.forEach((event) => this.isGone || events.onEvent(this, event)),
      onDrained: events.onDrained,
    });
    const exit = (error?: unknown) => {
      if (this.isGone) return;
      for (let last; (last = receiveMessageOnPort(port));) this.receiver.take(last.message);
      this.receiver.take(0);
      this.terminate();
      events.onExit(
        this,
        this.hasStarted ? undefined : error instanceof Error ? error : new Error("It exited."),
      );
    };
    const start = (extra: Extras) => {
      if (this.isGone) return;
      worker.postMessage({ ...setup, ...extra, board: this.board.buffer, port: port2, rings }, [
        port2 as unknown as NodePort,
      ]);
    };
    worker.on("error", exit).on("exit", () => exit());
    worker.unref();
    port.unref();
    if (extras instanceof Promise) {
      extras.catch(exit);
      worker.once("message", () => extras.then(start).catch(exit));
    } else start(extras);
  }

  /** How many messages it has been sent. */
  get sent(): number {
    return this.#sent;
  }

  get hasStarted(): boolean {
    return this.board.received !== 0;
  }

  /** Whether it is running something, or has yet to read all that it was sent. */
  get isBusy(): boolean {
    return this.board.received !== (this.#sent | 0) || this.board.isBusy;
  }

  post(order: ThreadOrder): void {
    if (this.isGone) return;
    this.#sent++;
    if (order.type === "forget") this.#heading = undefined;
    this.#sender.post(order);
  }

  /** A slot on the board, with a new ticket in it. */
  newSlot(): { slot: number; ticket: number } | undefined {
    const ticket = this.#lastTicket = this.#lastTicket % TICKETS + 1;
    const slot = this.board.post(ticket);
    return slot === undefined ? undefined : { slot, ticket };
  }

  /** Hands over jobs of one assignment, and gives back those for which it has no slot. */
  give(jobs: Job[]): Job[] {
    if (this.isGone) return jobs;
    this.#head(jobs[0]);
    const refused: Job[] = [];
    let slow: JobOrder[] | undefined;
    for (const job of jobs) {
      const place = this.newSlot();
      if (!place) {
        refused.push(job);
        continue;
      }
      const { slot, ticket } = place;
      job.thread = this;
      job.slot = slot;
      this.jobs.add(job.ticket = ticket, job);
      if (job.isTask) this.active++;
      const { run, key, attempt, value, stored } = job.run;
      const bytes = stored === undefined ? value?.bytes : this.#load(job, stored).bytes;
      const loaded = job.run.deps?.map((key) => this.#load(job, key));
      const order = {
        ticket,
        slot,
        run,
        key,
        attempt,
        bytes,
        deps: loaded?.map(({ id }) => id),
        inputs: loaded?.map(({ bytes }) => bytes),
      };
      if (!slow && writeJob(this.#sender, order)) this.#sent++;
      else (slow ??= []).push(order);
    }
    if (slow) this.post({ type: "jobs", jobs: slow });
    else this.#sender.wake();
    return refused;
  }

  #load(job: Job, key: string): Loaded {
    const loaded = job.inputs!.get(key)!;
    if (loaded.bytes.length >= thresholds.largeBytes) this.largeInputs.add(loaded.id);
    return loaded;
  }

  /** Sends a job's heading, unless it is the one that the thread has. */
  #head(job: Job): void {
    const { options, owner, caller, actor, program } = job.assign;
    const stored = program?.stored === undefined ? undefined : this.#load(job, program.stored);
    const loaded = program?.deps?.map((key) => this.#load(job, key));
    const deps = loaded?.map(({ id }) => id);
    const ids = stored || deps ? `${stored?.id} ${deps}` : "";
    const last = this.#heading?.assign;
    const isAlike = last?.caller === caller && last.actor === actor && this.#heading!.ids === ids &&
      (last.options === options || JSON.stringify(last.options) === JSON.stringify(options));
    if (isAlike && last.program?.id === program?.id) return;
    this.#heading = { assign: { type: "assign", options, owner, caller, actor, program }, ids };
    const isRebound = isAlike && ids === "" && program?.value && program.shape === last.program?.shape;
    if (isRebound && writeProgram(this.#sender, program.id, program.value!.bytes)) return void this.#sent++;
    this.post({
      type: "heading",
      ...{ options, owner, caller, actor },
      program: program &&
        { id: program.id, shape: program.shape, stored: stored?.id, bytes: (stored ?? program.value!).bytes, deps },
      inputs: loaded && new Map(loaded.map(({ id, bytes }) => [id, bytes])),
    });
  }

  isClaimed({ slot, ticket }: Job): boolean {
    return this.board.isClaimed(slot, ticket);
  }

  /** Takes a job back if it has not started. */
  revoke(job: Job): boolean {
    if (!this.board.revoke(job.slot, job.ticket)) return false;
    this.remove(job);
    return true;
  }

  /** Stops a job that has started. */
  stop(job: Job): void {
    this.board.stop(job.slot);
    this.post({ type: "stop", ticket: job.ticket });
    this.remove(job);
  }

  remove(job: Job, keepsSlot = false): void {
    this.jobs.delete(job.ticket);
    if (!keepsSlot) this.board.recycle(job.slot);
    if (job.isTask && !job.isWaiting) this.active--;
    job.thread = undefined;
  }

  terminate(): void {
    this.isGone = true;
    this.board.close();
    this.#port.close();
    // A thread that spins may never end, so nothing waits for this.
    Promise.resolve(this.#worker.terminate()).catch(() => {});
  }
}
