/** Keeps Dask's graph like the record's: submits each task that is wanted, and releases each that no longer is. */
import { raise } from "../../scheduler/graph.ts";
import { orderRun, warn } from "../../scheduler/outbox.ts";
import { type Batch, faultOutcome, type Task } from "../../scheduler/task.ts";
import type { Context } from "./context.ts";
import type { BridgeOrder, Placement } from "./messages.ts";
import { placementOf, refusalOf, whyStuck } from "./placement.ts";
import type { Ticket, Verdict } from "./tickets.ts";
import { Values } from "./values.ts";
import { applyVerdict } from "./verdicts.ts";

/** Dask's client and scheduler do nothing else while they take in one graph. */
const GRAPH_TASKS = 2_000;

export class Mirror {
  readonly values: Values;
  readonly #context: Context;
  /** Tasks to look at. */
  readonly #due = new Set<Task>();
  /** Tasks that wait for a worker to join before they can be given to Dask. */
  readonly #parked = new Set<Task>();
  /** The keys of failed tasks, which Dask keeps, and its dashboard shows, until they are retried or forgotten. */
  readonly #erred = new Map<Task, string>();
  #graphs: { signature: string; order: BridgeOrder & { type: "submit" } }[] = [];
  #released: string[] = [];
  #checked = new WeakSet<Batch>();

  constructor(context: Context) {
    this.#context = context;
    this.values = new Values(context, (task) => this.#wakeDependents(task));
  }

  get hasWork(): boolean {
    return this.#due.size > 0;
  }

  changed(task: Task): void {
    const { state, tickets } = this.#context;
    if (task.state !== "released" && task.state !== "failed" && task.state !== "forgotten") {
      const ticket = task.state === "finished" && tickets.heldFor(task);
      if (ticket) ticket.hasFinished = true;
      else if (task.state === "finished") this.#wakeDependents(task);
      return void this.#due.add(task);
    }
    // At once, as a retry may make the task wanted again before the next look.
    const ticket = tickets.letGo(task);
    const key = ticket?.key ?? this.#erred.get(task);
    this.#erred.delete(task);
    if (ticket?.hasRaised && task.state === "failed") this.#erred.set(task, ticket.key);
    else if (key) this.#released.push(key);
    this.#parked.delete(task);
    if (task.state !== "forgotten") return;
    for (const { rerun } of tickets.allOf(task)) if (rerun) orderRun(state, rerun.worker, "cancel", rerun.id);
    tickets.forget(task);
  }

  judge(key: string, verdict: Verdict): void {
    const ticket = this.#context.tickets.withKey(key);
    if (!this.#context.tickets.isHeld(ticket)) return;
    ticket.verdict = verdict;
    this.#due.add(ticket.task);
  }

  workersChanged(): void {
    for (const task of this.#parked) this.#due.add(task);
    this.#parked.clear();
    this.#checked = new WeakSet();
    this.values.workersChanged();
  }

  /** Looks at each task that has changed, which may change others. */
  review(): void {
    for (const task of this.#due) {
      this.#due.delete(task);
      const ticket = this.#context.tickets.heldFor(task);
      if (ticket) applyVerdict(this.#context, ticket);
      else if (task.state === "storing") this.#upload(task);
      else if ((task.state === "waiting" || task.state === "ready") && !task.batch.callee) this.#submit(task);
    }
  }

  /** Graphs go first, since they may name what is released. */
  send(): void {
    const { bridge } = this.#context;
    for (const { order } of this.#graphs.splice(0)) bridge.send(order);
    if (this.#released.length > 0) bridge.send({ type: "release", keys: this.#released.splice(0) });
  }

  #wakeDependents({ dependents }: Task): void {
    for (const dependent of dependents ?? []) this.#due.add(dependent);
  }

  #warnIfStuck(batch: Batch): void {
    const { state } = this.#context;
    const why = !this.#checked.has(batch) && whyStuck(state, batch);
    this.#checked.add(batch);
    if (!why) return;
    const fix = "Start a Dask worker that can run it.";
    warn(state, batch.caller.owner, why, `'${batch.options.name}' is waiting as ${why}. ${fix}`);
  }

  #upload(task: Task): void {
    const { state, members } = this.#context;
    if (!state.unsentUploads.has(task)) return;
    this.#warnIfStuck(task.batch);
    const placement = placementOf(task.batch.options, members);
    if (!placement || state.workers.size === 0) return void this.#parked.add(task);
    state.unsentUploads.delete(task);
    this.values.upload(task, placement.workers);
  }

  /** The tickets of a task's inputs, once Dask knows them all. Programs and libraries go straight to executors. */
  #inputsOf({ deps }: Task): Ticket[] | undefined {
    const inputs: Ticket[] = [];
    let isWhole = true;
    for (const dep of deps) {
      if (dep.batch.role === "asset") continue;
      const ticket = this.#context.tickets.heldFor(dep);
      if (ticket) inputs.push(ticket);
      else isWhole = false;
      if (!ticket && dep.batch.callee && dep.state === "finished") this.values.share(dep);
    }
    return isWhole ? inputs : undefined;
  }

  #submit(task: Task): void {
    const { state, members, tickets, ceiling } = this.#context;
    const refusal = refusalOf(task.batch.options, ceiling);
    if (refusal) return raise(state, task, faultOutcome(task, refusal.name, refusal.message));
    const inputs = this.#inputsOf(task);
    if (!inputs) return;
    this.#warnIfStuck(task.batch);
    const placement = placementOf(task.batch.options, members);
    if (!placement) return void this.#parked.add(task);
    const ticket = tickets.issue(task, inputs);
    if (!placement.allow_other_workers) ticket.pins = placement.workers;
    tickets.hold(ticket);
    this.#graphFor(placement).push([ticket.key, ticket.id, inputs.map(({ key }) => key)]);
    this.#wakeDependents(task);
  }

  /** Tasks in a row that are placed alike make one graph, which Dask orders as a whole. */
  #graphFor(placement: Placement): (BridgeOrder & { type: "submit" })["tasks"] {
    const signature = JSON.stringify(placement);
    const last = this.#graphs.at(-1);
    if (last?.signature === signature && last.order.tasks.length < GRAPH_TASKS) return last.order.tasks;
    this.#graphs.push({ signature, order: { type: "submit", tasks: [], placement } });
    return this.#graphs.at(-1)!.order.tasks;
  }
}
