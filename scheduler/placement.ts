/** Chooses which ready task goes next, and to which worker. */
import { assign } from "./assigning.ts";
import { eligibleFor } from "./eligibility.ts";
import type { ReadyQueue } from "./lanes.ts";
import { AHEAD_MS, THREAD_LOAD } from "./profile.ts";
import type { State } from "./state.ts";
import { type Batch, isActor, type Task } from "./task.ts";
import type { Worker } from "./worker.ts";

/** A guess at the network: 100 MB a second, and half a millisecond for each transfer. */
const BYTES_PER_MS = 100_000;
const LATENCY_MS = 0.5;
/** How many holders of one input are weighed. With more, any worker is likely to hold it. */
const HOLDERS_WEIGHED = 8;
/** The load that a lane may place in one turn. It keeps tiny tasks together in one `assign`. */
const TURN_LOAD = THREAD_LOAD / 8;

type Accepts = ((worker: Worker) => boolean) | undefined;

export function transferMs(bytes: number): number {
  return bytes > 0 ? LATENCY_MS + bytes / BYTES_PER_MS : 0;
}

/** The test of whether a worker can take one of a batch's tasks now, apart from its load; none if any can. */
export function acceptorOf(state: State, batch: Batch, suspect: boolean): Accepts {
  if (batch.signature === "" && !suspect) return undefined;
  const eligible = eligibleFor(state, batch);
  return (worker) =>
    eligible.has(worker) && !(suspect && worker.suspects > 0) &&
    worker.used.leavesRoom(batch.options.resources, worker.offer.resources);
}

function leastLoaded(state: State, batch: Batch, accepts: Accepts): Worker | undefined {
  if (!accepts) return state.loads.leastLoaded();
  const eligible = eligibleFor(state, batch);
  if (eligible.size * 2 > state.workers.size) return state.loads.leastLoaded(accepts);
  let best: Worker | undefined;
  for (const worker of eligible) {
    if (worker.level >= 0 && (!best || worker.level < best.level) && accepts(worker)) best = worker;
  }
  return best;
}

/** The bytes of a task's inputs that a worker lacks. Assets do not count, as every worker soon has them. */
export function bytesToMove({ deps }: Task, worker: Worker | undefined): number {
  let bytes = 0;
  for (const dep of deps) if (dep.batch.role !== "asset" && !(worker && dep.holders.has(worker))) bytes += dep.size;
  return bytes;
}

function queueingMs(worker: Worker, task: Task): number {
  if (worker.active < worker.threads) return 0;
  return worker.load / worker.capacity * Math.max(AHEAD_MS, task.batch.profile.durationMs);
}

/** The worker where a task would start soonest: `fallback`, which has room, or one that holds its inputs. */
function nearInputs(task: Task, fallback: Worker, accepts: Accepts): Worker {
  const held = new Map<Worker, number>();
  let total = 0;
  for (const dep of task.deps) {
    if (dep.batch.role === "asset") continue;
    total += dep.size;
    let weighed = 0;
    for (const holder of dep.holders) {
      held.set(holder, (held.get(holder) ?? 0) + dep.size);
      if (++weighed === HOLDERS_WEIGHED) break;
    }
  }
  let best = fallback;
  let bestMs = transferMs(bytesToMove(task, fallback)) + queueingMs(fallback, task);
  for (const [worker, bytes] of held) {
    // A full worker takes one more round of tasks if that saves moving their inputs.
    if (!worker.available || worker.load >= 2 * worker.capacity || (accepts && !accepts(worker))) continue;
    const startMs = transferMs(total - bytes) + queueingMs(worker, task);
    if (startMs < bestMs) [best, bestMs] = [worker, startMs];
  }
  return best;
}

/** The worker with the fewest actors, of those that have room or are busy only with making actors. */
function forActor(state: State, task: Task, fallback: Worker, accepts: Accepts): Worker {
  let best = fallback;
  for (const worker of eligibleFor(state, task.batch)) {
    const free = worker.level >= 0 || (worker.available && worker.active === worker.constructing);
    if (free && worker.actors.size < best.actors.size && (!accepts || accepts(worker))) best = worker;
  }
  return best;
}

/** Places the best task of a queue and gives its cost; 0 if no worker has room for it. */
function placeNext(state: State, { batch, suspect, tasks }: ReadyQueue): number {
  const accepts = acceptorOf(state, batch, suspect);
  let worker = leastLoaded(state, batch, accepts);
  if (!worker) return 0;
  const task = tasks.peek()!;
  if (state.workers.size > 1 && !task.trouble?.recalled) {
    if (isActor(task)) worker = forActor(state, task, worker, accepts);
    else if (task.deps.length > 0) worker = nearInputs(task, worker, accepts);
  }
  const cost = suspect || isActor(task) ? THREAD_LOAD : task.batch.profile.cost;
  const run = assign(state, task, worker, cost);
  if (task.dependents?.size === 1) state.dueLeaders.push(run);
  return cost;
}

/** Serves the lanes in turn until no worker has room for anything in them. */
export function placeTasks(state: State): void {
  const { lanes, loads } = state;
  // A lane that is sent to the back comes round again in this same loop.
  for (const [owner, lane] of lanes.byOwner) {
    if (loads.open === 0) return;
    if (state.congested.has(owner)) continue;
    let placed = 0;
    while (loads.open > 0 && (placed < TURN_LOAD || lanes.byOwner.size === 1)) {
      const queue = lane.best();
      if (!queue) break;
      const cost = placeNext(state, queue);
      if (cost === 0) lane.passOver();
      placed += cost;
    }
    lane.restore();
    if (placed > 0 && lanes.byOwner.size > 1) lanes.rotate(owner, lane);
  }
}

/** Sends each pick to a holder of its bundle, or to any worker if no holder takes work. */
export function placePicks(state: State): void {
  const available = (workers: Iterable<Worker>) => {
    for (const worker of workers) if (worker.available) return worker;
  };
  for (const task of state.picks) {
    const worker = available(task.deps[0].holders) ?? available(state.workers.values());
    if (!worker) return;
    assign(state, task, worker, 0);
  }
}
