import { noteUnused } from "../wire/collect_garbage.ts";
import { faultOf } from "../wire/errors.ts";
import { thresholds } from "../wire/limits.ts";
import type { Execution, ExecutionHost } from "../wire/task_call.ts";
import type { Failure } from "../wire/tasks.ts";
import type { Value } from "../wire/value.ts";
import { Board } from "./board.ts";
import { Outbox } from "./outbox.ts";
import { Resident } from "./resident.ts";
import { ThreadCall } from "./thread_call.ts";
import {
  type Batch,
  JOB_FIELDS,
  type Report,
  type ThreadEvent,
  type ThreadOrder,
  type ThreadSetup,
} from "./thread_messages.ts";

/** One isolation, as a thread runs it. */
export interface Executor {
  /** Whether its code can be interrupted, and so whether news may wait while it runs. */
  readonly polls: boolean;
  /** Loads or checks what a batch needs. A promise holds back all that came after; a rejection fails the batch. */
  prepare(batch: Pick<Batch, "options"> & Partial<Batch>): Promise<void> | undefined;
  create(host: ExecutionHost): Execution;
  thaw?(execution: Execution, bytes: Uint8Array): void;
  forget?(ids: number[]): void;
}

/** How long a thread works before it looks at its messages and timers. */
const SLICE_MS = 4;

/** The inside of a worker thread: it claims jobs in order, and runs each until it ends or waits. */
export class ThreadLoop {
  readonly board: Board;
  readonly outbox: Outbox;
  /** By run. */
  readonly residents: Map<number, Resident> = new Map();
  turnStartMs = 0;
  #open = new Map<number, ThreadCall>();
  #calls: (ThreadCall | undefined)[] = [];
  #nextCall = 0;
  #scheduled: [work: () => void, resident?: Resident][] = [];
  #refusals = new WeakMap<Batch, Failure>();
  /** Orders that came while a batch was being prepared. */
  #held: ThreadOrder[] | undefined;
  #isDraining = false;
  #isDrainDue = false;
  /** A native call that may yet end in this turn of the event loop. The next waits, so that it can still be stolen. */
  #pause: Promise<void> | undefined;

  constructor(readonly setup: ThreadSetup, readonly executor: Executor, post: (report: Report) => void) {
    this.board = new Board(setup.board);
    this.outbox = new Outbox(post);
  }

  receive(order: ThreadOrder): void {
    if (this.#held) return void this.#held.push(order);
    const preparing = order.type === "batch" || order.type === "thaw"
      ? this.executor.prepare(order as Batch)
      : undefined;
    if (!preparing) return this.#obey(order);
    const held: ThreadOrder[] = this.#held = [];
    preparing.catch((error) => this.#refusals.set(order as Batch, { fault: faultOf(error) })).then(() => {
      this.#held = undefined;
      this.#obey(order);
      for (const next of held) this.receive(next);
    });
  }

  tell(event: ThreadEvent): void {
    this.outbox.add(event);
    if (this.executor.polls) this.#drainSoon();
    else this.outbox.flush();
  }

  schedule(work: () => void, resident?: Resident): void {
    this.#scheduled.push([work, resident]);
    this.#drainSoon();
  }

  /** Starts a call whose turn it is. */
  begin(call: ThreadCall, actor: Resident | undefined): void {
    const { board, outbox, executor } = this;
    const { batch, ticket, slot } = call;
    if (actor?.isEnded) return;
    if (!board.claim(slot, ticket)) return actor?.passTurn(call);
    call.startMs = performance.now();
    const refusal = this.#refusals.get(batch);
    if (refusal) return this.report(call, undefined, refusal), actor?.passTurn(call);
    const resident = call.resident = actor ?? new Resident(this, call.run, batch.options, batch.owner);
    if (resident.isActor && !actor) resident.home = { slot, ticket };
    resident.open.add(call);
    if (resident.options.timeoutMs !== undefined) outbox.add({ type: "started", ticket });
    if (!executor.polls) outbox.flush();
    if (!executor.polls || resident.isActor) this.#register(call);
    board.current = ticket;
    const loading = resident.execution.start(call);
    board.current = 0;
    if (call.isOver) return;
    this.#register(call);
    const wait = () => call.isOver || outbox.add({ type: "waiting", ticket });
    if (executor.polls) return void wait();
    this.#pause = Promise.resolve(loading).then(() => new Promise((resolve) => setImmediate(resolve))).then(() => {
      wait();
      this.#pause = undefined;
      this.#drain();
    });
  }

  report(call: ThreadCall, value: Value | undefined, failure: Failure | undefined): void {
    const { ticket, startMs } = call;
    const endMs = performance.now();
    this.forget(call);
    if (failure) {
      this.outbox.add({
        type: "failed",
        ticket,
        startMs: startMs + performance.timeOrigin,
        durationMs: endMs - startMs,
        failure,
      });
    } else this.outbox.finished(ticket, startMs, endMs, value);
    if (value && value.bytes.length >= thresholds.largeBytes) noteUnused(value.bytes.length);
    if (!this.#isDraining) this.outbox.flush();
  }

  forget(call: ThreadCall): void {
    call.isOver = true;
    this.#open.delete(call.ticket);
  }

  /** Only what outlasts its first turn needs to be found again. */
  #register(call: ThreadCall): void {
    this.#open.set(call.ticket, call);
    this.residents.set(call.resident.run, call.resident);
  }

  #obey(order: ThreadOrder): void {
    switch (order.type) {
      case "batch":
        this.#enqueue(order);
        break;
      case "stop":
        this.#open.get(order.ticket)?.resident.abort({
          fault: { name: "CancelledError", message: "The task was stopped." },
        });
        break;
      case "relay": {
        const resident = this.residents.get(order.run);
        if (resident) this.#scheduled.push([() => resident.execution.receive(order.events), resident]);
        break;
      }
      case "end-actor":
        this.residents.get(order.actor)?.end();
        break;
      case "freeze": {
        const resident = this.residents.get(order.actor);
        if (resident) this.#scheduled.push([() => resident.isFreezing = true, resident]);
        break;
      }
      case "thaw":
        this.#thaw(order);
        break;
      case "forget":
        this.executor.forget?.(order.ids);
        noteUnused(order.bytes);
    }
    this.board.isBusy = true;
    this.board.noteReceived();
    this.#drain();
  }

  #enqueue(batch: Batch): void {
    const { items, blob } = batch;
    let offset = 0;
    let largeBytes = 0;
    for (let at = 0; at < items.length; at += JOB_FIELDS) {
      let bytes = items[at + 5] as number | Uint8Array | undefined;
      if (typeof bytes === "number") bytes = blob.subarray(offset, offset += bytes);
      else if (bytes) largeBytes += bytes.length;
      const args = { bytes, deps: items[at + 6] as number[] | undefined };
      const field = (index: number) => items[at + index] as number;
      this.#calls.push(new ThreadCall(batch, field(0), field(1), field(2), items[at + 3] as string, field(4), args));
    }
    if (largeBytes > 0) noteUnused(largeBytes);
  }

  #thaw({ actor, slot, ticket, bytes, options, owner }: ThreadOrder & { type: "thaw" }): void {
    const resident = new Resident(this, actor, options, owner);
    this.board.claim(slot, ticket);
    resident.home = { slot, ticket };
    this.residents.set(actor, resident);
    try {
      this.executor.thaw!(resident.execution, bytes);
      this.tell({ type: "thawed", actor });
    } catch (error) {
      resident.abort({ fault: faultOf(error) });
    }
  }

  #freezeIfAtRest(resident: Resident): void {
    const bytes = resident.isEnded ? undefined : resident.execution.freeze!();
    if (!bytes) return;
    resident.end();
    this.outbox.add({ type: "frozen", actor: resident.run, bytes });
  }

  #drainSoon(): void {
    if (this.#isDraining || this.#isDrainDue) return;
    this.#isDrainDue = true;
    setImmediate(() => {
      this.#isDrainDue = false;
      this.#drain();
    });
  }

  /** Does one piece of work, and says whether there was any. */
  #step(): boolean {
    if (this.#scheduled.length > 0) {
      const scheduled = this.#scheduled;
      this.#scheduled = [];
      for (const [work, resident] of scheduled) {
        this.turnStartMs = performance.now();
        work();
        if (resident?.isFreezing) this.#freezeIfAtRest(resident);
      }
      return true;
    }
    const call = this.#pause ? undefined : this.#calls[this.#nextCall];
    if (!call) return false;
    this.#calls[this.#nextCall++] = undefined;
    if (this.#nextCall === this.#calls.length || this.#nextCall > 65_536) {
      this.#calls = this.#calls.slice(this.#nextCall);
      this.#nextCall = 0;
    }
    const { actor } = call.batch;
    const resident = actor === undefined ? undefined : this.residents.get(actor);
    // The worker fails the calls of an actor that is gone.
    if (actor === undefined || resident?.admit(call)) this.begin(call, resident);
    return true;
  }

  #drain(): void {
    if (this.#isDraining) return;
    const { board, outbox } = this;
    this.#isDraining = board.isBusy = true;
    const untilMs = performance.now() + SLICE_MS;
    let hasMore: boolean;
    while ((hasMore = this.#step())) {
      const nowMs = performance.now();
      if (nowMs > untilMs) break;
      outbox.flushIfDue(nowMs);
    }
    this.#isDraining = false;
    board.isBusy = hasMore || this.#pause !== undefined;
    outbox.flush();
    if (hasMore) this.#drainSoon();
  }
}
