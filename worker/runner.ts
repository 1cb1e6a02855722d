import { noteUnused } from "../wire/collect_garbage.ts";
import { type Fault, timeoutFault } from "../wire/errors.ts";
import { thresholds } from "../wire/limits.ts";
import { NumberTable } from "../wire/number_table.ts";
import type { Failure, TaskOptions, WorkerOffer } from "../wire/tasks.ts";
import type { Value } from "../wire/value.ts";
import type { Span, WorkerNews } from "../wire/worker_messages.ts";
import { ActorHome } from "./actors.ts";
import type { Job } from "./job.ts";
import { Lanes } from "./lanes.ts";
import { Lookout } from "./lookout.ts";
import type { Store } from "./store.ts";
import { type Spawn, Thread, type ThreadEvents } from "./thread.ts";
import type { Isolation, ThreadEvent } from "./thread_messages.ts";

/** How often threads are looked at while they have work. */
const TICK_MS = 10;
/** How long a native thread has to notice that a job was stopped, before it is taken to spin. */
const STOP_GRACE_MS = 250;
/** A job that took less is likely to be followed by another that is worth watching for. */
const QUICK_MS = 0.1;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

function later(callback: () => void, delayMs: number): ReturnType<typeof setTimeout> {
  const timer = setTimeout(callback, delayMs);
  (timer as unknown as { unref(): void }).unref();
  return timer;
}

/** Sees jobs through their threads: starts, stops and times them, and deals with threads that die or will not stop. */
export class Runner {
  /** By run. */
  readonly jobs: NumberTable<Job> = new NumberTable();
  readonly actors: Map<number, ActorHome> = new Map();
  readonly threads: Set<Thread> = new Set();
  readonly lanes: Lanes;
  /** Hears of a native thread that had to be abandoned while it ran. */
  onStuckThread: () => void = () => {};
  /** Hears that a job's leader has ended. */
  onFollower: (job: Job) => void = () => {};
  #store: Store;
  #tell: (news: WorkerNews) => void;
  #lookout = new Lookout();
  #wasQuick = false;
  #ticker: ReturnType<typeof setTimeout> | undefined;

  constructor({ name, threads, ceiling }: WorkerOffer, store: Store, spawn: Spawn, tell: (news: WorkerNews) => void) {
    this.#store = store;
    this.#tell = tell;
    const events: ThreadEvents = {
      onResult: this.#onResult.bind(this),
      onEvent: this.#onEvent.bind(this),
      onExit: this.#onExit.bind(this),
      onDrained: () => this.jobs.size > 0 && this.lanes.rebalance(),
    };
    const start = (isolation: Isolation, lane: number) => {
      const thread = new Thread(isolation, lane, spawn, { worker: name, ceiling }, events);
      this.threads.add(thread);
      return thread;
    };
    const fault: Fault = {
      name: "LimitError",
      message: "Cannot run the task, as a million others wait on its thread.",
    };
    this.lanes = new Lanes(threads, start, (job) => this.fail(job, { fault }));
  }

  /** Starts tasks of one assignment whose inputs are here. */
  place(jobs: Job[]): void {
    try {
      this.lanes.place(jobs);
    } catch (error) {
      for (const job of jobs) if (!job.thread) this.fail(job, { fault: cannotStart(error as Error) });
    }
    this.#watch(jobs[0]);
  }

  /** Passes on the calls of one caller to an actor, as far as their inputs are here. */
  advance(actor: number, caller: string, added?: Job[]): void {
    const home = this.actors.get(actor);
    if (!home) return added?.forEach((job) => this.fail(job, lost("it has ended")));
    const calls = home.advance(caller, added);
    this.lanes.give(home.thread, calls);
    if (calls.length > 0) this.#watch(calls[0]);
  }

  finish(job: Job, value: Value | undefined, thread: number, startMs: number, durationMs: number): void {
    const fault = value && this.#store.put(job.run.key, value);
    if (fault) return this.fail(job, { fault }, { thread, startMs, durationMs });
    const size = value?.bytes.length ?? 0;
    const rides = size <= thresholds.rideAlongBytes ? value : undefined;
    this.#end(job, {
      type: "finished",
      run: job.run.run,
      size,
      refs: value?.refs,
      value: rides,
      thread,
      startMs,
      durationMs,
    });
  }

  fail(job: Job, failure: Failure, extra?: Partial<Span> & { crashed?: boolean }): void {
    this.#end(job, { type: "failed", run: job.run.run, failure, ...extra });
  }

  giveBack(job: Job, started = false): void {
    this.#end(job, { type: "returned", run: job.run.run, started });
  }

  /** Ends a job whether or not it has started. With no failure, it is given back. */
  stop(job: Job, failure?: Failure): void {
    const { thread, assign: { actor, caller } } = job;
    const hasStarted = thread !== undefined && !thread.revoke(job);
    if (hasStarted) thread.stop(job);
    if (failure) this.fail(job, failure);
    else this.giveBack(job, hasStarted);
    if (actor !== undefined && !thread) this.advance(actor, caller);
    if (!hasStarted || thread.isolation === "sandbox") return;
    if (actor !== undefined) this.loseActor(actor, "a call to it was stopped midway");
    this.#retire(thread);
  }

  endActor(actor: number, reason = "it has ended"): void {
    const home = this.actors.get(actor);
    if (!home) return;
    const { thread } = home;
    const given = thread.jobs.values().filter(({ assign }) => assign.actor === actor);
    const isInCall = given.some((job) => thread.isClaimed(job));
    this.actors.delete(actor);
    home.end(actor);
    for (const job of [...given, ...home.waitingCalls]) {
      job.thread?.stop(job);
      this.fail(job, lost(reason));
    }
    if (isInCall && thread.isolation === "native" && !thread.isGone) this.#retire(thread);
  }

  loseActor(actor: number, reason: string): void {
    if (!this.actors.has(actor)) return;
    this.#tell({ type: "actor-lost", actor, reason });
    this.endActor(actor, reason);
  }

  thaw(actor: number, bytes: Uint8Array, owner: string, options: TaskOptions): void {
    const thread = this.lanes.homeFor("sandbox");
    const { slot, ticket } = thread.newSlot()!;
    this.actors.set(actor, new ActorHome(thread, options, slot));
    thread.post({ type: "thaw", actor, slot, ticket, bytes, owner, options });
  }

  /** Drops every job, actor and thread without a word. */
  clear(): void {
    for (const job of this.jobs.values()) job.isOver = true, clearTimeout(job.timer);
    for (const thread of this.threads) this.lanes.detach(thread), thread.terminate();
    this.jobs.clear();
    this.actors.clear();
    this.threads.clear();
    clearTimeout(this.#ticker);
    this.#ticker = undefined;
  }

  #end(job: Job, news: WorkerNews): void {
    if (job.isOver) return;
    job.isOver = true;
    job.inputs = undefined;
    job.thread?.remove(job);
    if (job.timer) clearTimeout(job.timer);
    const argumentBytes = job.run.value?.bytes.length ?? 0;
    if (argumentBytes >= thresholds.largeBytes) noteUnused(argumentBytes);
    this.jobs.delete(job.run.run);
    this.#tell(news);
    if (job.follower) this.onFollower(job.follower);
  }

  #onResult(thread: Thread, { ticket, startMs, durationMs, bytes }: Parameters<ThreadEvents["onResult"]>[1]): void {
    const job = thread.jobs.get(ticket);
    this.#wasQuick = durationMs < QUICK_MS;
    if (job) this.finish(job, { bytes }, thread.lane, startMs, durationMs);
  }

  /** Looks after a job that has just gone to its thread. If it is the only one, its result may be microseconds away. */
  #watch({ thread }: Job): void {
    this.#ticker ??= later(() => this.#tick(), TICK_MS);
    if (!thread || !this.#wasQuick || !this.#isAloneOn(thread)) return;
    this.#wasQuick = false;
    Promise.resolve().then(() => {
      if (this.#isAloneOn(thread)) this.#lookout.watch(thread.receiver);
      thread.receiver.sleep();
    });
  }

  #isAloneOn(thread: Thread): boolean {
    if (thread.jobs.size !== 1) return false;
    if (this.jobs.size > 1) {
      for (const other of this.threads) {
        if (other !== thread && other.active > 0) return false;
      }
    }
    return true;
  }

  #onEvent(thread: Thread, event: ThreadEvent): void {
    if (event.type === "output" || event.type === "progress" || event.type === "relay") {
      if (this.jobs.get(event.run)?.thread === thread || this.actors.has(event.run)) this.#tell(event);
    } else if ("actor" in event) this.#onActorEvent(event);
    else {
      const job = thread.jobs.get(event.ticket);
      if (job) this.#onJobEvent(thread, job, event);
    }
  }

  #onActorEvent(event: ThreadEvent & { actor: number }): void {
    const { actor } = event;
    const key = this.actors.get(actor)?.frozenKey;
    if (event.type === "actor-lost") return this.loseActor(actor, event.reason);
    if (event.type !== "frozen") return this.#tell({ type: "thawed", actor });
    if (key === undefined) return;
    const fault = this.#store.put(key, { bytes: event.bytes });
    if (fault) return this.loseActor(actor, fault.message);
    this.endActor(actor);
    this.#tell({ type: "stored", key, size: event.bytes.length });
  }

  #onJobEvent(thread: Thread, job: Job, event: ThreadEvent): void {
    const { assign, run: { run } } = job;
    if (event.type === "finished") {
      if (assign.options.kind === "actor") {
        this.actors.set(run, new ActorHome(thread, assign.options, job.slot));
        thread.remove(job, true);
      }
      this.finish(job, event.value, thread.lane, event.startMs, event.durationMs);
    } else if (event.type === "failed") {
      this.fail(job, event.failure, { thread: thread.lane, startMs: event.startMs, durationMs: event.durationMs });
    } else if (event.type === "started") {
      const { timeoutMs } = assign.actor === undefined ? assign.options : this.actors.get(assign.actor)!.options;
      if (timeoutMs! <= LONGEST_TIMER_MS) {
        job.timer = later(() => this.stop(job, { fault: timeoutFault(timeoutMs!) }), timeoutMs!);
      }
    } else if (event.type === "stranded") {
      if (thread.revoke(job)) this.#placeAgain(job);
    } else if (job.isTask) {
      job.isWaiting = true;
      thread.active--;
      this.#tell({ type: "waiting", run });
    }
  }

  #tick(): void {
    let hasWork = false;
    for (const thread of this.threads) {
      thread.receiver.sleep();
      hasWork ||= thread.active > 0 || thread.isBusy;
      if (thread.active === 0 || !thread.hasStarted) continue;
      for (const job of thread.jobs.values()) {
        if (job.isWaiting || !job.isTask) continue;
        if (!thread.isClaimed(job)) {
          job.skips++;
          break;
        }
        if (++job.sightings === 2) this.#tell({ type: "started", run: job.run.run });
      }
    }
    this.lanes.rebalance();
    this.#ticker = hasWork ? later(() => this.#tick(), TICK_MS) : undefined;
  }

  #requeue(thread: Thread): void {
    for (const job of thread.jobs.values()) if (job.isTask && thread.revoke(job)) this.#placeAgain(job);
  }

  #placeAgain(job: Job): void {
    if (!job.isBehindLeader) this.place([job]);
    else if (!job.hasLeader) this.onFollower(job);
  }

  /** Native code that was stopped may run on, so its thread takes no more tasks, and ends when its others have. */
  #retire(thread: Thread): void {
    this.lanes.detach(thread);
    this.#requeue(thread);
    const { sent } = thread;
    const check = () => {
      if (thread.isGone) return;
      const isDeaf = (thread.board.received - sent | 0) < 0;
      const isSpinning = isDeaf && !thread.jobs.has(thread.board.current);
      if (!isSpinning && (thread.jobs.size > 0 || thread.actors > 0)) return void later(check, STOP_GRACE_MS);
      thread.terminate();
      this.#abandon(thread, new Set(), "its thread was replaced, since other native code on it would not stop");
      if (isSpinning) this.onStuckThread();
    };
    later(check, STOP_GRACE_MS);
  }

  #onExit(thread: Thread, error: Error | undefined): void {
    if (error) {
      for (const job of thread.jobs.values()) this.fail(job, { fault: cannotStart(error) });
    }
    const claimed = thread.jobs.values().filter((job) => thread.isClaimed(job));
    const culprit = thread.jobs.get(thread.board.current);
    this.#abandon(thread, new Set(culprit ? [culprit] : thread.board.current ? [] : claimed), "its thread died");
  }

  #abandon(thread: Thread, blamed: Set<Job>, reason: string): void {
    this.lanes.detach(thread);
    this.threads.delete(thread);
    for (const [actor, home] of this.actors) if (home.thread === thread) this.loseActor(actor, reason);
    this.#requeue(thread);
    const fault: Fault = { name: "WorkerLostError", message: "The task's thread exited while it ran." };
    for (const job of thread.jobs.values()) {
      if (blamed.has(job)) this.fail(job, { fault }, { crashed: true });
      else this.giveBack(job, true);
    }
  }
}

const lost = (reason: string): Failure => ({
  fault: { name: "ActorLostError", message: `The actor is lost, as ${reason}.` },
});

function cannotStart({ message }: Error): Fault {
  const flag = message.match(/--allow-\w+/)?.[0];
  return flag
    ? { name: "PermissionError", message: `Cannot start a worker thread. Run Deno with ${flag}. (${message})` }
    : { name: "ClusterError", message: `Cannot start a worker thread: ${message}` };
}
