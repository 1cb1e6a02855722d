/** Writes the orders that give a task to a worker. */
import type { Assign, Run as RunOrder } from "../wire/worker_messages.ts";
import { actorAssigned } from "./actors.ts";
import { note, setState } from "./graph.ts";
import { order } from "./outbox.ts";
import { bytesToMove, transferMs } from "./placement.ts";
import { occupy } from "./runs.ts";
import type { State } from "./state.ts";
import { isActor, type Task } from "./task.ts";
import { addHolder, sourcesOf } from "./values.ts";
import { Run, type Worker } from "./worker.ts";

/** Whether a worker has an input, or can be sent it along with the task. */
export function isWithinReach(dep: Task, worker: Worker): boolean {
  return dep.batch.role === "asset" || dep.result !== undefined || dep.holders.has(worker);
}

/**
 * Sends the assets and tiny results that the worker lacks, which is quicker than its asking a peer. It has them before
 * it reads any later order.
 */
function supplyInputs(state: State, worker: Worker, { deps }: Task): void {
  for (const dep of deps) {
    const value = dep.batch.role === "asset" ? dep.value : dep.result;
    if (!value || dep.holders.has(worker)) continue;
    addHolder(dep, worker);
    const store = { type: "store", key: dep.key, value } as const;
    // Ahead of the open `assign`, which can then take more runs.
    if (worker.lastAssign) worker.orders.splice(-1, 0, store);
    else order(state, worker, store);
  }
}

function describe({ id, task, attempt }: Run, leader: Run | undefined): RunOrder {
  const { key, value, links } = task;
  const described: RunOrder = value ? { run: id, key, attempt, value } : { run: id, key, attempt };
  if (links?.stored !== undefined) described.stored = links.stored;
  if (links?.depKeys) described.deps = links.depKeys;
  if (links?.index !== undefined) described.index = links.index;
  if (leader) described.after = leader.id;
  return described;
}

function openAssign(state: State, { task: { batch }, worker, suspect }: Run): NonNullable<Worker["lastAssign"]> {
  const last = worker.lastAssign;
  if (last?.batch === batch && !suspect && !last.order.suspect) return last;
  const { options, caller, program, callee } = batch;
  const next: Assign = { type: "assign", options, owner: caller.owner, caller: caller.id, runs: [] };
  if (program) next.program = program;
  if (callee) next.actor = callee.run!.id;
  if (suspect) next.suspect = true;
  order(state, worker, next);
  return worker.lastAssign = { order: next, batch, sourced: undefined };
}

/** Starts a run of a ready task. A `cost` of 0 is for those that take no thread and no resources, and for a follower. */
export function assign(state: State, task: Task, worker: Worker, cost: number, leader?: Run): Run {
  const run = task.run = new Run(state.nextRun++, task, worker, ++task.attempts);
  setState(state, task, "running");
  note(state, task, "assigned", worker.name);
  worker.runs.set(run.id, run);
  if (task.trouble) {
    run.suspect = task.trouble.suspect;
    task.trouble.recalled = false;
  }
  if (cost > 0) occupy(state, run, cost);
  if (isActor(task)) actorAssigned(state, run);
  orderAssign(state, run, leader);
  return run;
}

/** Tells a run's worker of it, and where its inputs are. */
export function orderAssign(state: State, run: Run, leader?: Run): void {
  const { task, worker } = run;
  supplyInputs(state, worker, task);
  const open = openAssign(state, run);
  open.order.runs.push(describe(run, leader));
  if (task.deps.length === 0) return;

  for (const dep of task.deps) {
    if (dep.holders.has(worker) || isActor(dep) || dep === leader?.task || open.sourced?.has(dep)) continue;
    (open.sourced ??= new Set()).add(dep);
    (open.order.sources ??= []).push([dep.key, sourcesOf(dep)]);
  }
  run.movableAtMs = state.nowMs + transferMs(bytesToMove(task, undefined) - bytesToMove(task, worker));
}
