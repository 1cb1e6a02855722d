import type { Job } from "./job.ts";
import type { Runner } from "./runner.ts";
import type { Store } from "./store.ts";

const NO_BYTES = new Uint8Array();

/**
 * Sees to jobs that were assigned to run after another. Where it can, it queues one right behind its leader, whose result
 * the thread then hands on by itself. Otherwise the job waits here until its leader has ended.
 */
export class Followers {
  #runner: Runner;
  #store: Store;
  #start: (job: Job) => void;

  /** `start` is given a job whose inputs are all in the store. It may be on a thread already. */
  constructor(runner: Runner, store: Store, start: (job: Job) => void) {
    this.#runner = runner;
    this.#store = store;
    this.#start = start;
    runner.onFollower = (job) => this.#follow(job);
  }

  /** Takes the followers of one assignment, once its other jobs are on their threads. */
  add(jobs: Job[]): void {
    for (const job of jobs) {
      const leader = this.#runner.jobs.get(job.run.after!);
      if (!leader) this.#follow(job);
      else {
        leader.follower = job;
        job.hasLeader = true;
        this.#queueBehind(leader, job);
      }
    }
  }

  #queueBehind({ thread, ticket, run }: Job, job: Job): void {
    const { options, program } = job.assign;
    // Native code cannot be stopped cheaply if its leader fails, and a program is loaded before its job's turn.
    if (!thread || options.native || thread.isolation !== "sandbox" || program?.deps?.includes(run.key)) return;
    const inputs = new Map([[run.key, { id: -ticket, bytes: NO_BYTES as Uint8Array }]]);
    for (const key of job.keys) {
      if (key === run.key) continue;
      const entry = this.#store.get(key);
      if (!entry?.bytes || entry.refs) return;
      inputs.set(key, { id: entry.id, bytes: entry.bytes });
    }
    job.inputs = inputs;
    thread.give([job]);
  }

  /** Starts a job whose leader has ended, or gives it back with the rest of its chain. */
  #follow(job: Job): void {
    const isUsable = (key: string) => {
      const entry = this.#store.get(key);
      return entry !== undefined && !entry.refs;
    };
    job.hasLeader = false;
    if (!job.isOver && job.keys.every(isUsable)) return this.#start(job);
    // In a loop, as a chain may be longer than the stack.
    for (let next: Job | undefined = job; next;) {
      const current: Job = next;
      next = current.follower;
      current.follower = undefined;
      if (!current.isOver) this.#runner.stop(current);
    }
  }
}
