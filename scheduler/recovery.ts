/** What follows when a worker or a thread dies. */
import { limits } from "../wire/limits.ts";
import { loseActor } from "./actors.ts";
import { rereadFrom } from "./fetches.ts";
import { note, raise, schedule } from "./graph.ts";
import { resendUploads } from "./puts.ts";
import { endRun } from "./runs.ts";
import type { State } from "./state.ts";
import { mayRestartStream } from "./streams.ts";
import { faultOutcome, Trouble } from "./task.ts";
import { removeHolder, valueLost } from "./values.ts";
import type { Run, Worker } from "./worker.ts";

/** Decides what becomes of a task whose run has ended because `what` died. */
export function interrupted(state: State, run: Run, blamed: boolean, what: string, detail?: string): void {
  const { task, worker } = run;
  const { callee, options: { name } } = task.batch;
  const giveUp = (message: string) => raise(state, task, faultOutcome(task, "WorkerLostError", message), worker.name);
  if (callee) return loseActor(state, callee, `${what} died`);
  if (!mayRestartStream(state, task)) {
    return giveUp(`The stream '${name}' ended early as ${what} died. Starting it again would repeat its items.`);
  }
  const trouble = task.trouble ??= new Trouble();
  // The death that made it a suspect counts too, now that a second one points to it.
  if (blamed) trouble.crashes = Math.max(trouble.crashes, trouble.suspect ? 1 : 0) + 1;
  trouble.suspect = true;
  if (trouble.crashes >= limits.crashes) {
    return giveUp(
      `Gave up on '${name}' as ${what} died on each of ${limits.crashes} tries, last on worker '${worker.name}'` +
        `${detail ? ` (${detail})` : ""}. It may be exiting, crashing or using up the host's memory.`,
    );
  }
  note(state, task, "interrupted", worker.name, detail);
  schedule(state, task);
}

/** Puts right all that depended on a worker that is now gone. */
export function recoverFrom(state: State, worker: Worker): void {
  // Workers keep no list of their values: that would cost every task memory and time, to speed up this rare scan.
  const held = worker.storedValues + worker.storedAssets === 0
    ? []
    : state.tasks.values().filter((task) => task.holders.has(worker));
  for (const task of held) removeHolder(task, worker);
  valueLost(state, held, worker);

  for (const actor of [...worker.actors.values()]) {
    const departed = actor.move?.to && actor.move.to !== worker;
    if (actor.task.state === "finished" && !departed) loseActor(state, actor, `its worker '${worker.name}' is gone`);
  }
  for (const run of [...worker.runs.values()]) {
    const current = run.task.run === run;
    endRun(state, run);
    if (current) interrupted(state, run, run.started, "its worker");
  }
  resendUploads(state, worker);
  rereadFrom(state, worker);
}
