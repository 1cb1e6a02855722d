import type { Job } from "./job.ts";
import type { Thread } from "./thread.ts";
import type { Isolation } from "./thread_messages.ts";

/**
 * Shares jobs among a worker's threads. Each *lane* stands for one core, and has a thread for each isolation, started
 * when first needed: native code that spins or exits then never takes a sandbox with it.
 */
export class Lanes {
  #lanes: Partial<Record<Isolation, Thread>>[];
  #start: (isolation: Isolation, lane: number) => Thread;
  #onRefused: (job: Job) => void;

  constructor(count: number, start: (isolation: Isolation, lane: number) => Thread, onRefused: (job: Job) => void) {
    this.#lanes = Array.from({ length: count }, () => ({}));
    this.#start = start;
    this.#onRefused = onRefused;
  }

  /** The thread on which an actor should live. */
  homeFor(isolation: Isolation): Thread {
    return this.#threadAt(this.#best((lane) => this.#actorsOn(lane) + this.#loadOf(lane) / 1e6), isolation);
  }

  /** Hands out tasks of one assignment, so as to even the lanes out. */
  place(jobs: Job[]): void {
    const isolation = isolationOf(jobs[0]);
    if (jobs[0].assign.options.kind === "actor") {
      for (const job of jobs) this.give(this.homeFor(isolation), [job]);
      return;
    }
    const loads = this.#lanes.map((_, lane) => this.#loadOf(lane) + this.#crowdingOf(lane));
    const shares: Job[][] = [];
    for (const job of jobs) {
      const lane = this.#best((lane) => loads[lane]);
      loads[lane]++;
      (shares[lane] ??= []).push(job);
    }
    shares.forEach((share, lane) => this.give(this.#threadAt(lane, isolation), share));
  }

  /** Gives a thread jobs of any assignments, in order. */
  give(thread: Thread, jobs: Job[]): void {
    for (let from = 0, to = 1; from < jobs.length; to++) {
      if (jobs[to]?.assign === jobs[from].assign) continue;
      for (const job of thread.give(to - from === jobs.length ? jobs : jobs.slice(from, to))) this.#onRefused(job);
      from = to;
    }
  }

  /** Moves jobs that have not started from a busy thread to each lane that is idle. */
  rebalance(): void {
    for (let lane = 0; lane < this.#lanes.length; lane++) {
      if (this.#loadOf(lane) > 0) continue;
      let victim: Thread | undefined;
      for (const { sandbox, native } of this.#lanes) {
        if (sandbox && sandbox.active > (victim?.active ?? 0)) victim = sandbox;
        if (native && native.active > (victim?.active ?? 0)) victim = native;
      }
      if (!victim) return;
      const stolen = this.#steal(victim, this.#lanes[lane][victim.isolation]);
      if (stolen.length > 0) this.give(this.#threadAt(lane, victim.isolation), stolen);
    }
  }

  /** Takes a thread out of its lane, which starts another when it needs one. */
  detach(thread: Thread): void {
    const lane = this.#lanes[thread.lane];
    if (lane[thread.isolation] === thread) lane[thread.isolation] = undefined;
  }

  /** Takes half of what a thread has not started. A lone job is left unless it would start sooner on the thief. */
  #steal(victim: Thread, thief: Thread | undefined): Job[] {
    const queued: Job[] = [];
    for (const job of victim.jobs.values()) {
      if (job.isTask && !job.isWaiting && !job.isBehindLeader && job.assign.options.kind !== "actor") {
        if (!victim.isClaimed(job)) queued.push(job);
      }
    }
    const isHeldUp = queued.length < victim.active || (queued[0]?.skips ?? 0) > 1 ||
      (!victim.hasStarted && thief?.hasStarted);
    return queued.slice(isHeldUp ? queued.length >> 1 : queued.length + 1 >> 1).filter((job) => victim.revoke(job));
  }

  #threadAt(lane: number, isolation: Isolation): Thread {
    return this.#lanes[lane][isolation] ??= this.#start(isolation, lane);
  }

  /** A thread can be busy with no task of its own: with an actor, or with a task that has stopped waiting. */
  #loadOf(lane: number): number {
    const { sandbox, native } = this.#lanes[lane];
    return (sandbox?.active || Number(sandbox?.isBusy ?? 0) / 2) + (native?.active || Number(native?.isBusy ?? 0) / 2);
  }

  /** Less than one task's worth. It keeps a task that may be long away from actors and waiting tasks, which cannot move. */
  #crowdingOf(lane: number): number {
    const { sandbox, native } = this.#lanes[lane];
    const staying = this.#actorsOn(lane) + (sandbox ? sandbox.jobs.size - sandbox.active : 0) +
      (native ? native.jobs.size - native.active : 0);
    return staying / (staying + 1) / 4;
  }

  #actorsOn(lane: number): number {
    const { sandbox, native } = this.#lanes[lane];
    return (sandbox?.actors ?? 0) + (native?.actors ?? 0);
  }

  #best(costOf: (lane: number) => number): number {
    let best = 0;
    let bestCost = costOf(0);
    for (let lane = 1; lane < this.#lanes.length && bestCost > 0; lane++) {
      const cost = costOf(lane);
      if (cost < bestCost) best = lane, bestCost = cost;
    }
    return best;
  }
}

const isolationOf = ({ assign }: Job): Isolation => assign.options.native ? "native" : "sandbox";
