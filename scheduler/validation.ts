/** Checks of the scheduler's state, for tests. They walk all of it. */
import { levelOf } from "./load_index.ts";
import type { State } from "./state.ts";
import { isActor, isNeeded, isUnfinished, noTasks, type Task } from "./task.ts";
import { Usage, type Worker } from "./worker.ts";

function check(holds: unknown, subject: string, claim: string): void {
  if (!holds) throw new Error(`The scheduler's state is inconsistent at ${subject}: expected that ${claim}.`);
}

class Counter<T> extends Map<T, number> {
  add(items: Iterable<T>, amount = 1): void {
    for (const item of items) this.set(item, this.of(item) + amount);
  }

  of(item: T): number {
    return this.get(item) ?? 0;
  }
}

function checkCounts(state: State): void {
  const needs = new Counter<Task>();
  const lineage = new Counter<Task>();
  const users = new Counter<Task>();
  needs.add(state.fetches.keys());
  for (const session of state.sessions.values()) {
    needs.add(session.reserved.values());
    for (const hold of session.holds.values()) (hold.state === "cancelled" ? lineage : needs).add([hold.task]);
  }
  for (const task of state.tasks.values()) {
    const refs = task.links?.refs ?? noTasks;
    lineage.add(task.deps);
    lineage.add(refs);
    needs.add(task.contents);
    if (task.links?.pinned) needs.add(refs);
    users.add([...task.links?.using ?? []].map((actor) => actor.task));
    for (const named of [...task.deps, ...refs, ...task.contents]) {
      check(state.tasks.get(named.key) === named, task.key, `${named.key}, which it names, is known`);
    }
  }
  for (const task of state.tasks.values()) {
    // Variables, queues and loans pin too, and keep their own count.
    check(task.needs >= needs.of(task), task.key, "needs counts its holds and pins");
    check(task.lineage === lineage.of(task), task.key, "lineage counts the tasks that name it");
    check((state.actors.get(task)?.users ?? 0) === users.of(task), task.key, "an actor counts its users");
  }
}

function checkTask(state: State, task: Task, queued: Set<Task>): void {
  const expect = (holds: unknown, claim: string) => check(holds, `${task.key} (${task.state})`, claim);
  const { role, callee, options } = task.batch;
  const unmet = task.deps.filter((dep) => dep.state !== "finished");
  const runsUnheld = isUnfinished(task) && task.state !== "deferred" && (options.detached || callee);
  const lingers = runsUnheld || state.actors.get(task)?.move;
  expect(task.state !== "forgotten", "a known task is not forgotten");
  expect(isNeeded(task) || task.lineage > 0 || lingers, "something keeps it");
  expect(isNeeded(task) || lingers || role === "asset" || ["released", "failed"].includes(task.state), "it is needed");
  expect((task.state === "failed") === (task.outcome !== undefined), "only a failed task has an outcome");
  expect((task.state === "running") === (task.run !== undefined), "only a running task has a run");
  expect(!task.run || task.run.worker.runs.get(task.run.id) === task.run, "its worker knows its run");
  expect(task.state === "finished" || task.holders.size === 0, "only a finished task has holders");
  expect(task.state !== "finished" || task.holders.size > 0 || role === "asset" || isActor(task), "it has a holder");
  expect((task.state === "ready" && !callee) === queued.has(task), "only a ready task is queued");
  expect(task.state !== "storing" || state.uploads.has(task), "a put on its way has an upload");
  if (task.state === "ready") expect(unmet.length === 0, "its inputs are finished");
  if (task.state === "waiting") {
    expect(task.missing === unmet.length && task.missing > 0, "it counts the inputs that it waits for");
    expect(!unmet.some((dep) => ["released", "deferred", "failed"].includes(dep.state)), "its inputs are coming");
  }
  if (callee && (task.state === "ready" || task.state === "waiting")) {
    expect(callee.callers.has(task.batch.caller), "a call is queued for its actor");
  }
  for (const dep of task.deps) {
    expect((dep.dependents?.has(task) ?? false) === isUnfinished(task), "it is a dependent while unfinished");
  }
  for (const dependent of task.dependents ?? []) expect(isUnfinished(dependent), "its dependents are unfinished");
  for (const worker of task.holders) expect(state.workers.get(worker.name) === worker, "its holders are present");
  for (let hold = task.holds; hold; hold = hold.next) {
    expect(hold.session.holds.get(hold.id) === hold && !hold.session.closed, "its holds belong to open sessions");
    const coming = !["finished", "failed", "released"].includes(task.state) || state.uploads.has(task);
    expect(hold.state !== "pending" || coming, "a pending hold has something to wait for");
  }
}

function checkWorker(state: State, worker: Worker, values: Counter<Worker>, bytes: Counter<Worker>): void {
  const expect = (holds: unknown, claim: string) => check(holds, `worker ${worker.name}`, claim);
  const runs = [...worker.runs.values()];
  const active = runs.filter((run) => run.cost > 0);
  expect(worker.active === active.length, "active counts its runs");
  expect(worker.load === active.reduce((sum, run) => sum + run.cost, 0), "load is the cost of its runs");
  expect(worker.suspects === active.filter((run) => run.suspect).length, "it counts its suspects");
  expect(!active.some((run) => run.laterCost > 0), "its followers have no cost yet");
  expect(worker.suspects <= 1, "suspects run apart");
  expect(worker.constructing === active.filter((run) => isActor(run.task)).length, "it counts its constructors");
  expect(worker.recalling === active.filter((run) => run.recalled && !run.started).length, "it counts its recalls");
  expect(worker.level === levelOf(worker), "it is indexed by its load");
  expect(state.loads.backlogged.has(worker) === worker.active > worker.threads, "its backlog is indexed");
  expect(worker.storedValues === values.of(worker) && worker.storedBytes === bytes.of(worker), "it counts its values");

  const used = new Usage();
  for (const { task: { batch } } of runs) {
    if (!batch.callee && batch.options.kind !== "pick") used.add(batch.options.resources, 1);
  }
  for (const actor of worker.actors.values()) {
    expect(state.actors.get(actor.task) === actor && actor.task.state !== "failed", "its actors have not ended");
    if (actor.alive) used.add(actor.task.batch.options.resources, 1);
  }
  for (const name of new Set([...used.amounts.keys(), ...worker.used.amounts.keys()])) {
    const amount = used.amounts.get(name) ?? 0;
    expect(Math.abs(amount - (worker.used.amounts.get(name) ?? 0)) < 1e-6, `it counts its use of ${name}`);
    expect(amount <= worker.offer.resources[name] + 1e-6, `it uses no more ${name} than it has`);
  }
}

/** Throws unless every index agrees with the others. */
export function validate(state: State): void {
  check(state.unsure.length === 0, "the sweep", "it is done");
  const queued = new Set(state.picks);
  for (const queue of state.lanes.queues()) {
    const tasks = queue.tasks.items();
    check(tasks.size === queue.size && queue.size > 0, "a lane", "its queues count their tasks");
    for (const task of tasks) queued.add(task);
  }
  const values = new Counter<Worker>();
  const bytes = new Counter<Worker>();
  const states = new Counter<string>();
  for (const task of state.tasks.values()) {
    checkTask(state, task, queued);
    states.add([task.state]);
    if (task.batch.role === "asset") continue;
    values.add(task.holders);
    bytes.add(task.holders, task.size);
  }
  checkCounts(state);
  const workers = [...state.workers.values()];
  for (const worker of workers) checkWorker(state, worker, values, bytes);
  check(state.recalling === workers.reduce((sum, worker) => sum + worker.recalling, 0), "recalls", "they add up");
  check(state.loads.open === workers.filter((worker) => worker.level >= 0).length, "the load index", "it adds up");
  const totals = state.history.totals();
  for (const name of ["deferred", "waiting", "ready", "running"] as const) {
    check(totals[name] === states.of(name), "the tallies", `they count the ${name} tasks`);
  }
  for (const { id, nest } of state.sessions.values()) {
    const live = !nest || nest.run.worker.runs.has(nest.run.id) || state.actors.get(nest.run.task)?.alive;
    check(live, `session ${id}`, "its run or actor has not ended");
  }
}

/** Describes all that the scheduler still holds. Variables and queues show only through the tasks that they keep. */
export function leftovers(state: State): string[] {
  const found = state.tasks.values().map((task) => `task ${task.key} '${task.batch.options.name}' (${task.state})`);
  for (const { id, nest, holds } of state.sessions.values()) {
    if (nest) found.push(`nested session ${id}`);
    for (const hold of holds.values()) found.push(`hold ${hold.id} of ${id}`);
  }
  for (const { id, session, answered } of state.requests.all()) {
    found.push(`${answered ? "lease, loan or subscription" : "request"} ${id} of ${session}`);
  }
  for (const worker of state.workers.values()) {
    for (const run of worker.runs.keys()) found.push(`run ${run} on ${worker.name}`);
    for (const key of worker.strays) found.push(`stray value ${key} on ${worker.name}`);
  }
  const { uploads, spreads, fetches, reads, streams, actors, moving, retirements } = state;
  for (
    const [name, { size }] of Object.entries({ uploads, spreads, fetches, reads, streams, actors, moving, retirements })
  ) {
    if (size > 0) found.push(`${size} in ${name}`);
  }
  return found;
}
