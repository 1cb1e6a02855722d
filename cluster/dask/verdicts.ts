/** What follows when Dask ends a task in a way that no executor told of. */
import { loseActor } from "../../scheduler/actors.ts";
import { finish, lostOutcome, raise } from "../../scheduler/graph.ts";
import { faultOutcome, type Outcome, type Task } from "../../scheduler/task.ts";
import { addHolder, freeCopies } from "../../scheduler/values.ts";
import type { Failure } from "../../wire/tasks.ts";
import { decodeFrame } from "../net/frames.ts";
import type { Context } from "./context.ts";
import type { Ticket, Verdict } from "./tickets.ts";

/** Fails a task, though it may have finished. */
export function condemn({ state }: Context, task: Task, outcome: Outcome): void {
  freeCopies(state, task);
  raise(state, task, outcome);
}

function outcomeOf({ task, inputs }: Ticket, { error, failure }: Exclude<Verdict, "finished">): Outcome {
  const { name } = task.batch.options;
  if (failure) {
    const { fault, thrown } = decodeFrame(failure) as Failure;
    const found = { fault, thrown: thrown && { bytes: thrown.bytes }, origin: task.key };
    return { failure: found, cancelled: false, trustedBy: undefined };
  }
  if (!error && inputs.length === 0 && (task.batch.role !== "task" || task.batch.callee)) return lostOutcome(task);
  if (!error) {
    const message = `Dask gave up on '${name}', as it was cancelled there or comes from scattered data that has no ` +
      "copy left. Scatter the data again; use broadcast or replicate() to outlast a worker.";
    return faultOutcome(task, "WorkerLostError", message);
  }
  if (error.name !== "KilledWorker") return faultOutcome(task, "ClusterError", error.message);
  return faultOutcome(task, "WorkerLostError", `Dask gave up on '${name}' as its workers kept dying. ${error.message}`);
}

/** Until a task is ready or finished, an executor's news of it or of its inputs is still on its way, and goes first. */
export function applyVerdict(context: Context, ticket: Ticket): void {
  const { task, verdict } = ticket;
  if (!verdict || (task.state !== "ready" && task.state !== "finished")) return;
  ticket.verdict = undefined;
  const actor = context.state.actors.get(task);
  // Dask may see that a worker has gone before the bridge does.
  if (actor?.alive && verdict !== "finished") return loseActor(context.state, actor, "Dask lost its worker or task");
  if (verdict !== "finished") return condemn(context, task, outcomeOf(ticket, verdict));
  if (task.state === "finished" || actor) return;
  // Its executor went with the news, after Dask had taken the value.
  addHolder(task, context.dask);
  finish(context.state, task);
}

/** Dask would wait for ever for a worker that a task is pinned to. This fails what needs one that has departed. */
export async function failStranded(context: Context, departed: string): Promise<void> {
  const { bridge, tickets, members } = context;
  const absent = new Set((await bridge.call("absent", [])).data);
  const present = new Set(members.all().map(({ address }) => address));
  const isNeeded = (ticket: Ticket) => !tickets.isHeld(ticket) || absent.has(ticket.key);
  // A task that is held answers for itself and for the inputs that are only lineage by now.
  const isStranded = (first: Ticket) => {
    const needed = new Set([first]);
    for (const { pins, inputs } of needed) {
      if (pins?.includes(departed) && !pins.some((address) => present.has(address))) return true;
      for (const input of inputs) if (!tickets.isHeld(input)) needed.add(input);
    }
    return false;
  };
  context.change(() => {
    for (const ticket of tickets.held()) {
      if (!tickets.isHeld(ticket) || !isNeeded(ticket) || !isStranded(ticket)) continue;
      const { task } = ticket;
      const message = `Cannot compute '${task.batch.options.name}', as it or an input may run only on a Dask worker ` +
        "that has left. Submit it again, or pass allowOtherWorkers.";
      condemn(context, task, faultOutcome(task, "WorkerLostError", message));
    }
  });
}
