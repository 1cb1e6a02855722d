import type { ClientMessage, Output } from "../wire/client_messages.ts";
import { CancelledError, type Fault, timeoutFault } from "../wire/errors.ts";
import type { Execution, ExecutionHost } from "../wire/task_call.ts";
import { type Failure, nestedSession, type TaskOptions } from "../wire/tasks.ts";
import type { Value } from "../wire/value.ts";
import { countOutput, type ThreadCall } from "./thread_call.ts";
import type { ThreadLoop } from "./thread_loop.ts";

const STOPPED_MIDWAY = "a call to it was stopped midway";

/** A task or an actor on its thread, with the calls that it is in. */
export class Resident implements ExecutionHost {
  readonly execution: Execution;
  /** The oldest first. */
  open: ThreadCall[] = [];
  readonly isActor: boolean;
  home: { slot: number; ticket: number } | undefined;
  isEnded = false;
  /** The worker wants its snapshot as soon as it is at rest. */
  isFreezing = false;
  /** For each lane that has a call under way, those that wait their turn, with the index of the next. */
  #lanes: Map<string, { calls: ThreadCall[]; next: number }> | undefined;
  #stopsSeen = -1;
  #printedBytes = 0;

  constructor(
    readonly thread: ThreadLoop,
    readonly run: number,
    readonly options: TaskOptions,
    readonly owner: string,
  ) {
    this.isActor = options.kind === "actor";
    this.execution = thread.executor.create(this);
  }

  get session(): string {
    return nestedSession(this.owner, this.run);
  }

  /** Says whether an actor's call may start now. If not, it is handed to the thread again when its turn comes. */
  admit(call: ThreadCall): boolean {
    const lane = (this.#lanes ??= new Map()).get(laneOf(call));
    if (lane) lane.calls.push(call);
    else this.#lanes.set(laneOf(call), { calls: [], next: 0 });
    return !lane;
  }

  /** Lets in the next call of this call's lane. */
  passTurn(call: ThreadCall): void {
    const lane = this.#lanes?.get(laneOf(call));
    if (!lane) return;
    if (lane.next === lane.calls.length) return void this.#lanes!.delete(laneOf(call));
    const next = lane.calls[lane.next++];
    if (lane.next * 2 > lane.calls.length) lane.calls.splice(0, lane.next), lane.next = 0;
    this.thread.schedule(() => this.thread.begin(next, this));
  }

  conclude(call: ThreadCall, value: Value | undefined, failure: Failure | undefined): void {
    const at = this.open.indexOf(call);
    if (at < 0) return;
    if (at === this.open.length - 1) this.open.pop();
    else this.open.splice(at, 1);
    this.thread.report(call, value, failure);
    if (!this.isActor || (failure && call.options.kind === "actor")) this.end();
    else this.passTurn(call);
  }

  relay(messages: ClientMessage[]): void {
    if (!this.isEnded) this.thread.tell({ type: "relay", run: this.run, messages });
  }

  print(stream: Output["stream"], text: string): void {
    this.#printedBytes = countOutput(this.#printedBytes, text);
    this.thread.tell({ type: "output", run: this.run, stream, text });
  }

  schedule(work: () => void): void {
    this.thread.schedule(work, this);
  }

  mustStop(): boolean {
    const { board, outbox } = this.thread;
    const { stops } = board;
    if (stops !== this.#stopsSeen) {
      for (const { slot, ticket } of this.open) if (!board.isClaimed(slot, ticket)) return true;
      // An actor can be busy outside any call, in a timer, so it keeps the slot that it was made in.
      if (this.home && !board.isClaimed(this.home.slot, this.home.ticket)) return true;
      this.#stopsSeen = stops;
    }
    // The worker keeps time too, but its own thread may be busy.
    const { timeoutMs } = this.options;
    if (timeoutMs === undefined && outbox.isEmpty) return board.isClosed;
    const nowMs = performance.now();
    outbox.flushIfDue(nowMs);
    return this.#isLate(nowMs) || board.isClosed;
  }

  abort(failure: Failure): void {
    if (this.isEnded) return;
    const { board } = this.thread;
    const isLate = this.#isLate(performance.now());
    const isStopped = isLate || this.open.some(({ slot, ticket }) => !board.isClaimed(slot, ticket));
    const [oldest] = this.open;
    const reason = isStopped ? STOPPED_MIDWAY : failure.fault?.message ?? "it threw outside any call";
    for (const call of this.open) {
      const isInnocent = this.isActor && isStopped && !(isLate && call === oldest);
      const lost: Fault = { name: "ActorLostError", message: `The actor is lost, as ${reason}.` };
      this.thread.report(
        call,
        undefined,
        isInnocent ? { fault: lost } : isLate ? { fault: timeoutFault(this.options.timeoutMs!) } : failure,
      );
    }
    if (this.isActor) this.thread.tell({ type: "actor-lost", actor: this.run, reason });
    this.end();
  }

  end(): void {
    if (this.isEnded) return;
    this.isEnded = true;
    for (const call of this.open) {
      this.thread.forget(call);
      if (this.options.native) call.abortSignal(new CancelledError("The task was stopped."));
    }
    if (this.open.length > 0) this.open = [];
    this.execution.end();
    if (this.thread.residents.size > 0) this.thread.residents.delete(this.run);
  }

  #isLate(nowMs: number): boolean {
    const { timeoutMs } = this.options;
    if (timeoutMs === undefined) return false;
    const [oldest] = this.open;
    return nowMs - (oldest?.startMs ?? this.thread.turnStartMs) > timeoutMs;
  }
}

const laneOf = ({ caller, options }: ThreadCall): string => options.lane ? `${caller} ${options.lane}` : caller;
