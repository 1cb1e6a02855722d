import { type MessagePort as NodePort, receiveMessageOnPort, type Worker as NodeWorker } from "node:worker_threads";
import { Board } from "./board.ts";
import type { Job } from "./job.ts";
import {
  type Batch,
  BLOB_ITEM_BYTES,
  type Isolation,
  join,
  type Report,
  type ThreadOrder,
  type ThreadSetup,
} from "./thread_messages.ts";

/** Starts a thread that calls `serveThread`, with what its setup needs. */
export type Spawn = (isolation: Isolation) => { worker: NodeWorker; extras: Promise<Pick<ThreadSetup, "engine">> };

export interface ThreadEvents {
  onReport(thread: Thread, report: Report): void;
  /** `error` is why it could not start, if it never did. */
  onExit(thread: Thread, error: Error | undefined): void;
}

/** Tickets wrap at what half a board cell can hold. */
const TICKETS = 2 ** 30 - 1;

/** A worker's end of one thread. */
export class Thread {
  readonly board: Board = new Board();
  /** By ticket, in the order that they were given. */
  readonly jobs: Map<number, Job> = new Map();
  /** Tasks that are queued or running, not waiting. */
  active = 0;
  actors = 0;
  /** The large inputs that it has been given. */
  readonly largeInputs: Set<number> = new Set();
  isGone = false;
  #worker: NodeWorker;
  #port: MessagePort;
  #held: ThreadOrder[] | undefined = [];
  #sent = 0;
  #lastTicket = 0;

  constructor(
    readonly isolation: Isolation,
    readonly lane: number,
    spawn: Spawn,
    setup: Omit<ThreadSetup, "board" | "port">,
    events: ThreadEvents,
  ) {
    const { worker, extras } = spawn(isolation);
    const { port1, port2 } = new MessageChannel();
    const port = port1 as unknown as NodePort;
    const exit = (error?: unknown) => {
      if (this.isGone) return;
      for (let last; (last = receiveMessageOnPort(port));) events.onReport(this, last.message);
      const failedToStart = this.#held && (error instanceof Error ? error : new Error(String(error ?? "It exited.")));
      this.terminate();
      events.onExit(this, failedToStart);
    };
    const start = (extra: Pick<ThreadSetup, "engine">) => {
      if (this.isGone) return;
      worker.postMessage({ ...setup, ...extra, board: this.board.buffer, port: port2 }, [port2 as unknown as NodePort]);
      for (const order of this.#held!) port1.postMessage(order);
      this.#held = undefined;
    };
    extras.catch(exit);
    worker.once("message", () => extras.then(start).catch(exit));
    port1.onmessage = ({ data }) => this.isGone || events.onReport(this, data);
    port.unref();
    this.#port = port1;
    worker.on("error", exit).on("exit", () => exit());
    worker.unref();
    this.#worker = worker;
  }

  get hasStarted(): boolean {
    return this.#held === undefined;
  }

  /** How many messages it has been sent. */
  get sent(): number {
    return this.#sent;
  }

  /** Whether it is running something, or has yet to read all that it was sent. */
  get isBusy(): boolean {
    return this.board.received !== (this.#sent | 0) || this.board.isBusy;
  }

  post(order: ThreadOrder): void {
    if (this.isGone) return;
    this.#sent++;
    if (this.#held) this.#held.push(order);
    else this.#port.postMessage(order);
  }

  /** A slot on the board, with a new ticket in it. */
  newSlot(): { slot: number; ticket: number } | undefined {
    const ticket = this.#lastTicket = this.#lastTicket % TICKETS + 1;
    const slot = this.board.post(ticket);
    return slot === undefined ? undefined : { slot, ticket };
  }

  /** Hands over jobs of one assignment, and gives back those for which it has no slot. */
  give(jobs: Job[]): Job[] {
    const { options, owner, caller, actor, program } = jobs[0].assign;
    const items: Batch["items"] = [];
    const pieces: Uint8Array[] = [];
    const refused: Job[] = [];
    let inputs: Map<number, Uint8Array> | undefined;
    const load = (job: Job, key: string) => {
      const loaded = job.inputs!.get(key)!;
      if (loaded.bytes.buffer instanceof SharedArrayBuffer) this.largeInputs.add(loaded.id);
      return loaded;
    };
    const number = (job: Job, keys: string[] | undefined) =>
      keys?.map((key) => {
        const { id, bytes } = load(job, key);
        (inputs ??= new Map()).set(id, bytes);
        return id;
      });
    for (const job of jobs) {
      const place = this.newSlot();
      if (!place) {
        refused.push(job);
        continue;
      }
      job.thread = this;
      job.slot = place.slot;
      this.jobs.set(job.ticket = place.ticket, job);
      if (job.isTask) this.active++;
      const { run, key, attempt, value, stored, deps } = job.run;
      const args = stored === undefined ? value?.bytes : load(job, stored).bytes;
      const isSmall = args !== undefined && args.length <= BLOB_ITEM_BYTES;
      if (isSmall) pieces.push(args);
      items.push(job.ticket, job.slot, run, key, attempt, isSmall ? args.length : args, number(job, deps));
    }
    const stored = program?.stored === undefined ? undefined : load(jobs[0], program.stored);
    const sent = program && {
      id: program.id,
      shape: program.shape,
      stored: stored?.id,
      bytes: (stored ?? program.value!).bytes,
      deps: number(jobs[0], program.deps),
    };
    this.post({ type: "batch", options, owner, caller, actor, program: sent, items, blob: join(pieces), inputs });
    return refused;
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
