import { noteUnused } from "../wire/collect_garbage.ts";
import { faultOf } from "../wire/errors.ts";
import { thresholds } from "../wire/limits.ts";
import type { Execution, ExecutionHost } from "../wire/task_call.ts";
import type { Failure } from "../wire/tasks.ts";
import type { Value } from "../wire/value.ts";
import { Board } from "./board.ts";
import { Receiver, Sender } from "./express.ts";
import { Lookout } from "./lookout.ts";
import { Outbox } from "./outbox.ts";
import { RecentResults } from "./recent_results.ts";
import { readOrder } from "./records.ts";
import { Resident } from "./resident.ts";
import { ThreadCall } from "./thread_call.ts";
import type { Heading, JobOrder, ThreadEvent, ThreadOrder, ThreadSetup } from "./thread_messages.ts";

/** One isolation, as a thread runs it. */
export interface Executor {
  /** Whether its code can be interrupted, and so whether news may wait while it runs. */
  readonly polls: boolean;
  /** Loads or checks what an order needs. A promise holds back all that came after; a rejection fails a heading's jobs. */
  prepare(order: ThreadOrder): Promise<void> | undefined;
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
  #receiver: Receiver<ThreadOrder>;
  #recent = new RecentResults();
  #lookout = new Lookout();
  #heading: Heading | undefined;
  /** The last heading that came on the port. It is ahead of `#heading` while orders are held. */
  #lastPosted: Heading | undefined;
  #refusals = new WeakMap<ThreadOrder, Failure>();
  /** What came while an order was being prepared. */
  #held: (ThreadOrder | JobOrder)[] | undefined;
  #lastEndMs = 0;
  #isDraining = false;
  #isDrainDue = false;
  /** A native call that may yet end in this turn of the event loop. The next waits, so that it can still be stolen. */
  #pause: Promise<void> | undefined;

  constructor(readonly setup: ThreadSetup, readonly executor: Executor) {
    const { board, rings, port } = setup;
    this.board = new Board(board);
    this.outbox = new Outbox(new Sender(rings.results, port));
    this.#receiver = new Receiver(rings.orders, port, {
      onRecord: (cursor) => this.#receive(readOrder(cursor, this.#lastPosted!)),
      onMessage: (order) => {
        if (order.type === "heading") this.#lastPosted = order;
        else if (order.type === "forget") this.#lastPosted = undefined;
        this.#receive(order);
      },
      onDrained: () => this.#drain(),
    });
  }

  #receive(order: ThreadOrder | JobOrder): void {
    if (this.#held) return void this.#held.push(order);
    const preparing = "type" in order ? this.executor.prepare(order) : undefined;
    if (!preparing) return this.#obey(order);
    const held: (ThreadOrder | JobOrder)[] = this.#held = [];
    preparing.catch((error) => this.#refusals.set(order as ThreadOrder, { fault: faultOf(error) })).then(() => {
      this.#held = undefined;
      this.#obey(order);
      for (const next of held) this.#receive(next);
      this.#drain();
    });
  }

  get hasOpenCalls(): boolean {
    return this.#open.size > 0;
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
    const { heading, ticket, slot } = call;
    if (actor?.isEnded) return;
    if (call.args.deps && !this.#recent.supply(call.args)) return outbox.add({ type: "stranded", ticket });
    if (!board.claim(slot, ticket)) return actor?.passTurn(call);
    call.startMs = this.turnStartMs = performance.now();
    const refusal = this.#refusals.get(heading);
    if (refusal) return this.report(call, undefined, refusal), actor?.passTurn(call);
    const resident = call.resident = actor ?? new Resident(this, call.run, heading.options, heading.owner);
    if (resident.isActor && !actor) resident.home = { slot, ticket };
    resident.open.push(call);
    if (resident.options.timeoutMs !== undefined) outbox.add({ type: "started", ticket });
    if (!executor.polls) outbox.flushEvents();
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
    const endMs = this.#lastEndMs = performance.now();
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
    if (value && this.executor.polls) this.#recent.keep(ticket, value);
    if (value && value.bytes.length >= thresholds.largeBytes) noteUnused(value.bytes.length);
    if (!this.#isDraining) this.outbox.flush();
  }

  forget(call: ThreadCall): void {
    call.isOver = true;
    if (this.#open.size > 0) this.#open.delete(call.ticket);
  }

  /** Only what outlasts its first turn needs to be found again. */
  #register(call: ThreadCall): void {
    this.#open.set(call.ticket, call);
    this.residents.set(call.resident.run, call.resident);
  }

  #obey(order: ThreadOrder | JobOrder): void {
    if ("type" in order) this.#follow(order);
    else this.#calls.push(new ThreadCall(this.#heading!, order));
    if (!this.board.isBusy) this.board.isBusy = true;
    this.board.noteReceived();
  }

  #follow(order: ThreadOrder): void {
    switch (order.type) {
      case "heading":
        this.#heading = order;
        break;
      case "jobs":
        for (const job of order.jobs) {
          this.#calls.push(new ThreadCall(this.#heading!, job));
          noteUnused(job.bytes?.length ?? 0);
        }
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
        this.#heading = undefined;
        noteUnused(order.bytes);
    }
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
      this.#calls.splice(0, this.#nextCall);
      this.#nextCall = 0;
    }
    const { actor } = call.heading;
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
    let hasMore = true;
    for (let steps = 0; hasMore;) {
      if (this.#step()) {
        steps++;
        // A call has just read the clock.
        const nowMs = Math.max(this.#lastEndMs, this.turnStartMs);
        if (nowMs > untilMs) break;
        outbox.flushIfDue(nowMs);
        continue;
      }
      board.isBusy = this.#pause !== undefined;
      outbox.flush();
      // A caller that sent one job is likely to send the next as soon as it has the result.
      hasMore = (steps === 1 && !this.#pause && this.#lookout.watch(this.#receiver)) || this.#receiver.sleep();
      steps = 0;
    }
    this.#isDraining = false;
    outbox.flush();
    if (hasMore) this.#drainSoon();
  }
}
