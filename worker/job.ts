import type { Assign, Run } from "../wire/worker_messages.ts";
import type { Thread } from "./thread.ts";

/** A stored value as a thread gets it. */
export interface Loaded {
  id: number;
  bytes: Uint8Array;
}

/** One run, from its arrival at a worker to its end. */
export class Job {
  /** Its stored inputs by key, once they are all here. */
  inputs: Map<string, Loaded> | undefined = undefined;
  isReady = false;
  thread: Thread | undefined = undefined;
  ticket = 0;
  slot = 0;
  isWaiting = false;
  /** 1 once it has been seen running, 2 once the scheduler has been told. */
  sightings = 0;
  /** How many ticks have found it queued on a thread that had started. */
  skips = 0;
  isOver = false;
  /** The job that was assigned to run after this one. */
  follower: Job | undefined = undefined;
  /** It is a follower, and its leader has not ended. */
  hasLeader = false;
  timer: ReturnType<typeof setTimeout> | undefined = undefined;

  constructor(readonly assign: Assign, readonly run: Run) {}

  /** Whether it is on its thread only to be handed its leader's result there, and so cannot simply be moved. */
  get isBehindLeader(): boolean {
    return this.run.after !== undefined && !this.isReady;
  }

  /** Whether it takes up a thread, rather than a turn of an actor. */
  get isTask(): boolean {
    return this.assign.actor === undefined;
  }

  /** The keys of the stored values that it needs. */
  get keys(): string[] {
    const { program } = this.assign;
    const { stored, deps = [] } = this.run;
    return [program?.stored, stored].filter((key) => key !== undefined).concat(program?.deps ?? [], deps);
  }

  get needsInputs(): boolean {
    const { assign: { program }, run } = this;
    return run.deps !== undefined || run.stored !== undefined || program?.deps !== undefined ||
      program?.stored !== undefined;
  }
}
