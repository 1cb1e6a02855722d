/** Which workers could ever run a task, and what to say when none could. */
import { excess } from "../wire/allow.ts";
import type { Fault } from "../wire/errors.ts";
import type { TaskOptions } from "../wire/tasks.ts";
import { raise } from "./graph.ts";
import { warn } from "./outbox.ts";
import type { State } from "./state.ts";
import { type Batch, faultOutcome, type Task } from "./task.ts";
import { Usage, type Worker } from "./worker.ts";

const SIGNATURES = 2_000;
const unused = new Usage();

export function signatureOf({ resources, workers, allowOtherWorkers, allow, native }: TaskOptions): string {
  if (!resources && !workers && !allow) return native ? "native" : "";
  return JSON.stringify([resources, workers, allowOtherWorkers, allow, native]);
}

/** The flag that a worker lacks to run a task. */
function missingFlag({ offer: { ceiling } }: Worker, { native, allow }: TaskOptions): string | undefined {
  if (native && ceiling && !ceiling.native) return "--allow-native";
  const beyond = excess(allow, ceiling);
  return beyond && `--allow-${beyond.kind}=${beyond.grant}`;
}

const isNamed = (worker: Worker, { workers }: TaskOptions): boolean =>
  !workers?.length || workers.includes(worker.name);

/** The workers that are staying and have what the options ask for, leaving ceilings aside. */
function equipped(state: State, options: TaskOptions): Worker[] {
  return [...state.workers.values()].filter((worker) =>
    !worker.retiring && (options.allowOtherWorkers || isNamed(worker, options)) &&
    unused.leavesRoom(options.resources, worker.offer.resources)
  );
}

export function eligibleFor(state: State, { signature, options }: Batch): ReadonlySet<Worker> {
  let workers = state.eligible.get(signature);
  if (workers) return workers;
  const able = equipped(state, options).filter((worker) => !missingFlag(worker, options));
  const named = able.filter((worker) => isNamed(worker, options));
  if (state.eligible.size >= SIGNATURES) state.eligible.clear();
  state.eligible.set(signature, workers = new Set(named.length > 0 ? named : able));
  return workers;
}

/** Why no worker is eligible, and what would change that. */
export function obstacleTo(state: State, options: TaskOptions): { name: Fault["name"]; why: string; fix: string } {
  const [candidate] = equipped(state, options);
  if (candidate) {
    const flag = missingFlag(candidate, options);
    return { name: "PermissionError", why: "no worker grants what it asks for", fix: `Start a worker with ${flag}.` };
  }
  const name = "ClusterError";
  const staying = [...state.workers.values()].filter((worker) => !worker.retiring);
  if (staying.length === 0) return { name, why: "the cluster has no workers", fix: "Start one with 'afar join'." };
  if (!options.allowOtherWorkers && !staying.some((worker) => isNamed(worker, options))) {
    const why = `no worker is named ${options.workers!.map((worker) => `'${worker}'`).join(" or ")}`;
    return { name, why, fix: "Name one of afar.cluster.workers(), or pass allowOtherWorkers." };
  }
  const wanted = Object.entries(options.resources ?? {}).map(([resource, amount]) => `${resource}=${amount}`).join(",");
  const why = `no worker ${options.workers?.length ? "that it may use " : ""}has the resources ${wanted}`;
  const where = state.workersMayJoin ? `'afar join --resources ${wanted}'` : "localCluster({ resources })";
  return { name, why, fix: `Declare them with ${where}.` };
}

/** Warns of tasks whose resources are all held by actors, or by the tasks that submitted them and may well await them. */
export function warnIfCrowdedOut(state: State, batch: Batch): void {
  const { options: { resources, name }, caller, callee } = batch;
  if (!resources || callee || state.delegate) return;
  const workers = eligibleFor(state, batch);
  if (workers.size === 0) return;
  for (const worker of workers) {
    const holders = new Set([...worker.actors.values()].map(({ task }) => task));
    for (let run = caller.nest?.run; run; run = run.task.batch.caller.nest?.run) {
      if (worker.runs.get(run.id) === run) holders.add(run.task);
    }
    const lasting = new Usage();
    for (const holder of holders) lasting.add(holder.batch.options.resources, 1);
    if (lasting.leavesRoom(resources, worker.offer.resources)) return;
  }
  const wanted = Object.keys(resources).join(", ");
  const message =
    `'${name}' cannot start until an actor, or a task that submitted it, ends and gives back ${wanted}. ` +
    "A task keeps its resources while it waits: ask for them in the parent or in the child, not in both.";
  warn(state, caller.owner, `crowded ${wanted}`, message);
}

/** Deals with tasks of one owner that no worker can take: they fail, or wait with a warning if a worker may yet come. */
export function reportStuck(state: State, { options, caller }: Batch, tasks: () => Iterable<Task>): void {
  const { name, why, fix } = obstacleTo(state, options);
  if (state.workersMayJoin && name !== "PermissionError") {
    return warn(state, caller.owner, why, `'${options.name}' is waiting as ${why}. ${fix}`);
  }
  for (const task of tasks()) {
    if (task.state === "failed") continue;
    raise(state, task, faultOutcome(task, name, `Cannot run '${task.batch.options.name}' as ${why}. ${fix}`));
  }
}

export function reviewQueues(state: State): void {
  const fresh = state.newQueues.splice(0);
  const queues = state.workersChanged ? state.lanes.queues() : fresh;
  state.workersChanged = false;
  for (const { batch, tasks, size } of queues) {
    if (size > 0 && eligibleFor(state, batch).size === 0) reportStuck(state, batch, () => tasks.items());
  }
}
