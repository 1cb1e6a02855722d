/**
 * Sends a chain of quick tasks to one worker ahead of time, so that no link waits for a trip to the scheduler and back.
 * A *follower* is running as far as its task is concerned, but has no cost until the run before it has finished. The
 * worker gives it back if that run ends in any other way.
 */
import { assign, isWithinReach } from "./assigning.ts";
import { orderRun } from "./outbox.ts";
import { THREAD_LOAD } from "./profile.ts";
import { occupy } from "./runs.ts";
import type { State } from "./state.ts";
import type { Task } from "./task.ts";
import type { Run } from "./worker.ts";

/** A task that costs more gains little, and would hold back work that should come first. */
const QUICK_LOAD = THREAD_LOAD / 8;

export interface Chain {
  last: Run;
  /** What its followers will cost. It stays within the chain's share of its worker, at most a thread's load. */
  load: number;
  /** Why its followers were asked back, if they were. */
  recall: "slow" | "waiting" | undefined;
}

function isQuickCall({ batch: { role, options, profile }, trouble }: Task): boolean {
  return role === "task" && options.kind === "call" && !options.resources && !trouble && profile.cost <= QUICK_LOAD;
}

function mayLead(state: State, run: Run): boolean {
  const { task, worker } = run;
  // Otherwise the worker might hold an earlier value under its key, and take that for this run's.
  const isFirstUnderKey = run.attempt === 1 && state.tasks.unnamed(task.batch.caller.id, task.hold) === task;
  // Ready tasks were placed first, so none waits for a worker that still has room. At a full one, a link waits its turn.
  const hasRoom = worker.available && worker.load < worker.capacity;
  return task.run === run && !run.started && !run.recalled && hasRoom && isFirstUnderKey &&
    isQuickCall(task) && !state.congested.has(task.batch.caller.owner);
}

/** The only dependent of a run's task, if that waits for nothing else and belongs on the same worker. */
function nextAfter({ task, worker }: Run): Task | undefined {
  if (task.dependents?.size !== 1) return undefined;
  const [next] = task.dependents;
  const { signature, priority, caller } = next.batch;
  const isAlike = signature === task.batch.signature && priority >= task.batch.priority &&
    caller.owner === task.batch.caller.owner;
  const isNext = next.state === "waiting" && next.missing === 1 && isAlike && isQuickCall(next);
  return isNext && next.deps.every((dep) => dep === task || isWithinReach(dep, worker)) ? next : undefined;
}

function extend(state: State, run: Run): void {
  let { chain } = run;
  if (chain?.recall) return;
  const { capacity, active, threads } = run.worker;
  const share = capacity / Math.max(active, threads);
  for (let last = chain?.last ?? run; mayLead(state, last);) {
    const next = nextAfter(last);
    if (!next) return;
    chain ??= run.chain = { last, load: 0, recall: undefined };
    const { cost } = next.batch.profile;
    if (chain.load + cost > share) return;
    chain.load += cost;
    last = chain.last = last.follower = assign(state, next, run.worker, 0, last);
    last.chain = chain;
    last.laterCost = cost;
  }
}

export function extendChains(state: State): void {
  for (const run of state.dueLeaders.splice(0)) extend(state, run);
}

/** Call for a task that has just started to wait: one of its inputs may be running already. */
export function offerAsFollower(state: State, task: Task): void {
  if (task.missing !== 1 || state.delegate) return;
  const run = task.deps.find((dep) => dep.run)?.run;
  if (run && !run.follower && run.task.dependents!.size === 1) state.dueLeaders.push(run);
}

/** Asks for a run's followers back, as they are not quick after all. Those that have started carry on. */
export function recallFollowers(state: State, { chain, follower }: Run, why: "slow" | "waiting"): void {
  if (!chain || chain.recall) return;
  chain.recall = why;
  for (let run = follower; run; run = run.follower) orderRun(state, run.worker, "recall", run.id);
}

/** A run has finished, so its follower has taken its place on the worker. */
export function promoteFollower(state: State, { follower, chain }: Run): void {
  if (!follower?.worker.runs.has(follower.id)) return;
  chain!.load -= follower.laterCost;
  follower.laterCost = 0;
  if (!follower.waiting) occupy(state, follower, follower.started ? THREAD_LOAD : follower.task.batch.profile.cost);
  if (!isQuickCall(follower.task)) recallFollowers(state, follower, "slow");
  else if (state.dueLeaders.at(-1)?.chain !== chain) state.dueLeaders.push(follower);
}
