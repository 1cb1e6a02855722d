/** What workers held, ran and hosted when they came back to a scheduler that had restarted. */
import type { HeldActor, HeldRun, HeldValue, Replayed, WorkerPast } from "../wire/restore.ts";
import type { State } from "./state.ts";
import type { Worker } from "./worker.ts";

type On<T> = T & { worker: Worker };

/** The session and hold of an `autoKey`. */
export function splitKey(key: string): { session: string; hold: number } | undefined {
  const match = /^@([^:/]+)-(0|[1-9]\d{0,14})$/.exec(key);
  return match ? { session: match[1], hold: Number(match[2]) } : undefined;
}

/** Whoever adopts something takes it out, so that what is left at the end is nobody's. */
export class Inventory {
  readonly values = new Map<string, HeldValue & { workers: Worker[] }>();
  readonly runs = new Set<On<HeldRun>>();
  readonly actors = new Set<On<HeldActor>>();
  /** The pasts of nested sessions, by run. */
  readonly sessions = new Map<number, Replayed[]>();
  readonly #runsByKey = new Map<string, On<HeldRun>>();
  readonly #actorsByKey = new Map<string, On<HeldActor>>();
  /** By actor and caller, the hold of the last call that reached the actor. */
  readonly #lastCalls = new Map<string, number>();

  constructor(state: State, pasts: Map<string, WorkerPast>) {
    for (const [name, past] of pasts) {
      const worker = state.workers.get(name);
      if (worker) this.#add(state, worker, past);
    }
  }

  takeRun(key: string): On<HeldRun> | undefined {
    const run = this.#runsByKey.get(key);
    return run && this.runs.delete(run) ? run : undefined;
  }

  takeActor(key: string): On<HeldActor> | undefined {
    const actor = this.#actorsByKey.get(key);
    return actor && this.actors.delete(actor) ? actor : undefined;
  }

  /** Whether a call had been given to its actor, and so may have run. */
  wasCalled(actor: number, caller: string, hold: number): boolean {
    return hold <= (this.#lastCalls.get(`${actor} ${caller}`) ?? -1);
  }

  #add(state: State, worker: Worker, { values, runs, actors, sessions }: WorkerPast): void {
    for (const value of values) {
      if (!this.values.has(value.key)) this.values.set(value.key, { ...value, workers: [] });
      this.values.get(value.key)!.workers.push(worker);
    }
    for (const held of runs) {
      const run = { ...held, worker };
      this.runs.add(run);
      // Of two runs of one task, the earlier had been given up.
      if (run.run > (this.#runsByKey.get(run.key)?.run ?? -1)) this.#runsByKey.set(run.key, run);
      state.nextRun = Math.max(state.nextRun, run.run + 1);
    }
    for (const held of actors) {
      const actor = { ...held, worker };
      this.actors.add(actor);
      this.#actorsByKey.set(actor.key, actor);
      state.nextRun = Math.max(state.nextRun, actor.actor + 1);
      for (const call of actor.lastCalls.flatMap((key) => splitKey(key) ?? [])) {
        this.#lastCalls.set(`${actor.actor} ${call.session}`, call.hold);
      }
    }
    for (const [run, past] of sessions) this.sessions.set(run, past);
  }
}
