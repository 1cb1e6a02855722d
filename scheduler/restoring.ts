/**
 * Carries on from a scheduler that is gone. Each session's past is taken as if it were new, except that whatever a worker
 * already holds, runs or hosts is adopted before it can be placed. What is let go of in a past comes last, so that nothing
 * is freed which a later past claims.
 */
import type { ClientMessage } from "../wire/client_messages.ts";
import type { Replayed, WorkerPast } from "../wire/restore.ts";
import { mayName } from "./access.ts";
import { adoptActor, adoptRun, adoptStray, adoptValue } from "./adopting.ts";
import { takeMessages } from "./client_messages.ts";
import { fail, setState } from "./graph.ts";
import { addHold, tellHold } from "./holds.ts";
import { Inventory, splitKey } from "./inventory.ts";
import { remember, setContents, sweep } from "./lifetimes.ts";
import { order, orderFree, orderRun, tell } from "./outbox.ts";
import type { Session } from "./session.ts";
import { sessionOf } from "./sessions.ts";
import type { State } from "./state.ts";
import { addValueTask, valueBatch } from "./submitting.ts";
import { faultOutcome, isActor, isUnfinished, type Outcome, Task } from "./task.ts";
import type { Run } from "./worker.ts";

const isOwnedBy = (owner: string, key: string): boolean =>
  key.startsWith(`@${owner}`) && "-.:".includes(key[owner.length + 1]);

function lost(task: Task, what: string): Outcome {
  return faultOutcome(task, "ClusterError", `The scheduler restarted, and ${what}.`);
}

const lostValue = (task: Task): Outcome =>
  lost(task, "this value, stream or actor could not be restored. Scatter it, submit it or make it again");

class Restoration {
  readonly #state: State;
  readonly #inventory: Inventory;
  readonly #due: [Session, Replayed[]][] = [];
  readonly #restored = new Set<string>();
  /** Tasks whose values were adopted, with the keys inside those. */
  readonly #adopted = new Map<Task, string[]>();
  /** Tasks that fail unless some past lets them be adopted. Failing them sooner would take their dependents along. */
  readonly #doomed = new Map<Task, Outcome>();
  readonly #last: [Session, ClientMessage[]][] = [];

  constructor(state: State, workers: Map<string, WorkerPast>) {
    this.#state = state;
    this.#inventory = new Inventory(state, workers);
  }

  run(clients: Map<string, Replayed[]>): void {
    const state = this.#state;
    for (const [id, past] of clients) {
      const session = state.sessions.get(id);
      if (session && !session.nest) this.#due.push([session, past]);
    }
    this.#restoreDue();
    this.#settleStrays();
    for (const [task, refs] of this.#adopted) {
      const inner = new Set(
        vouchedFor(task, refs).flatMap((key) => state.tasks.get(key) ?? this.#standIn(task.batch.caller, key) ?? []),
      );
      inner.delete(task);
      setContents(state, task, [...inner]);
    }
    for (const [task, outcome] of this.#doomed) {
      if (task.state !== "finished" && task.state !== "running") fail(state, task, outcome);
    }
    for (const { actor, worker } of this.#inventory.actors) order(state, worker, { type: "end-actor", actor });
    for (const { key, workers } of this.#inventory.values.values()) {
      for (const worker of workers) orderFree(state, worker, key);
    }
    for (const [session, messages] of this.#last) takeMessages(state, session, messages);
    sweep(state);
  }

  #restoreDue(): void {
    for (const [session, past] of this.#due) if (this.#regainLeases(session, past)) this.#restore(session, past);
    this.#due.length = 0;
  }

  /** A session that cannot have its leases back must not go on as if it had them. */
  #regainLeases(session: Session, past: Replayed[]): boolean {
    const state = this.#state;
    for (const step of past) {
      if (step.type !== "had-lease") continue;
      const request = state.requests.open(session.id, step.request);
      if (!request || state.coordination.leases.regain(request, step.kind, step.name, step.leases)) continue;
      const message = `The scheduler restarted, and this client was not back in time to keep ${step.kind} ` +
        `'${step.name}', which another may have taken. Connect anew, or start the server with a longer --grace.`;
      state.requests.endSession(session.id);
      tell(state, session, { type: "closed", fault: { name: "ClusterError", message } });
      return false;
    }
    return true;
  }

  #restore(session: Session, past: Replayed[]): void {
    const state = this.#state;
    const finished = new Set(past.flatMap((step) => step.type === "had-finished" ? step.holds : []));
    const last: ClientMessage[] = [];
    const taskOf = (hold: number | undefined) => hold === undefined ? undefined : session.holds.get(hold)?.task;
    this.#restored.add(session.id);
    for (const step of past) {
      if (step.type === "claim") this.#claim(session, step.hold, step.key, finished.has(step.hold));
      else if (step.type === "had-failed") {
        const task = taskOf(step.hold);
        if (task?.batch.caller !== session) continue;
        this.#doomed.set(task, { failure: step.failure, cancelled: false, trustedBy: undefined });
      } else if (step.type === "submit") {
        const callee = taskOf(step.actor);
        if (callee?.state === "reserved") fail(state, callee, lostValue(callee));
        takeMessages(state, session, [step]);
        for (const { hold } of step.calls) this.#adopt(taskOf(hold), finished.has(hold));
      } else if (step.type === "reserve" || step.type === "put") {
        takeMessages(state, session, [step]);
        if (step.type === "put") this.#adopt(taskOf(step.hold), false);
      } else if (step.type !== "had-finished" && step.type !== "had-lease") last.push(step);
    }
    this.#last.push([session, last]);
  }

  #adopt(task: Task | undefined, hadFinished: boolean): void {
    if (!task || task.run || !(isUnfinished(task) || task.state === "storing")) return;
    const state = this.#state;
    const inventory = this.#inventory;
    const { callee, caller } = task.batch;
    if (!isActor(task) && this.#adoptValue(task)) return;
    if (task.state === "storing" || (callee && !callee.alive)) return;
    const actor = isActor(task) ? inventory.takeActor(task.key) : undefined;
    const held = actor ? undefined : inventory.takeRun(task.key);
    if (actor || held) distrustIfShared(task);
    if (actor) this.#openNested(adoptActor(state, task, actor.worker, actor.actor));
    else if (held) this.#openNested(adoptRun(state, task, held.worker, held));
    else if (isActor(task) && hadFinished) this.#doomed.set(task, lostValue(task));
    else if (callee && inventory.wasCalled(callee.run!.id, caller.id, task.hold)) {
      this.#doomed.set(
        task,
        lost(task, `how the call '${task.batch.options.name}' ended is lost. It is not run twice`),
      );
    }
  }

  #adoptValue(task: Task): boolean {
    const value = this.#inventory.values.get(task.key);
    if (!value) return false;
    this.#inventory.values.delete(task.key);
    distrustIfShared(task);
    adoptValue(this.#state, task, value.size, value.workers);
    if (value.refs) this.#adopted.set(task, value.refs);
    return true;
  }

  #openNested(run: Run): void {
    const past = this.#inventory.sessions.get(run.id);
    this.#inventory.sessions.delete(run.id);
    if (past) this.#due.push([sessionOf(this.#state, run), past]);
  }

  /** A claim is only the session's word, so it gets no key that it could not have got from the last scheduler. */
  #claim(session: Session, hold: number, key: string | undefined, hadFinished: boolean): void {
    const state = this.#state;
    if (session.holds.has(hold)) return;
    if (key !== undefined) {
      const known = state.tasks.get(key);
      const isWithin = isOwnedBy(session.owner, key);
      const isAllowed = session.nest ? isWithin && hadFinished : isWithin || !key.startsWith("@");
      const task = known ? (isAllowed || mayName(session, known)) && known : isAllowed && this.#standIn(session, key);
      if (task) {
        session.given.add(task);
        return tellHold(state, addHold(session, hold, task));
      }
    }
    const task = addValueTask(state, { ...valueBatch(session, "put"), trustedBy: undefined }, hold);
    if (task) this.#adoptOrDoom(task);
  }

  /** A task for a key whose recipe nobody has, unless its maker may yet come with that. */
  #standIn(session: Session, key: string): Task | undefined {
    const state = this.#state;
    const made = splitKey(key);
    const maker = made && state.sessions.get(made.session);
    if (maker ? !this.#restored.has(maker.id) : this.#inventory.sessions.has(Number(made?.session.split(".")[1]))) {
      return;
    }
    const batch = { ...valueBatch(maker ?? session, "put"), trustedBy: undefined };
    const task = new Task(key, batch, made?.hold ?? -1, state.nextOrder++);
    task.depth = -1;
    remember(state, task, !maker);
    // The caller pins it before the next sweep.
    this.#adoptOrDoom(task);
    return task;
  }

  #adoptOrDoom(task: Task): void {
    setState(this.#state, task, "reserved");
    if (!this.#adoptValue(task)) this.#doomed.set(task, lostValue(task));
  }

  /** Detached runs go on, and the rest are stopped. Parents come first, as their pasts claim their children. */
  #settleStrays(): void {
    const inventory = this.#inventory;
    for (const held of [...inventory.runs].sort((a, b) => a.run - b.run)) {
      if (!inventory.runs.delete(held)) continue;
      const run = adoptStray(this.#state, held.worker, held);
      if (!held.options.detached || held.options.kind === "stream") {
        orderRun(this.#state, held.worker, "cancel", held.run);
        const past = inventory.sessions.get(held.run);
        if (past) inventory.sessions.set(held.run, past.filter(({ type }) => type === "had-lease"));
      }
      this.#openNested(run);
      this.#restoreDue();
    }
    inventory.sessions.clear();
  }
}

/**
 * A worker keeps a value's keys as its task gave them, and a sandbox can make up any. So these are only the owner's, and
 * for a sandbox's value only those that it was given or that tasks made.
 */
function vouchedFor({ batch: { caller: { owner }, trustedBy }, links, deps }: Task, refs: string[]): string[] {
  const given = new Set([...links?.refs ?? [], ...deps.flatMap((dep) => dep.contents)].map(({ key }) => key));
  return refs.filter((key) =>
    given.has(key) || (isOwnedBy(owner, key) ? trustedBy || key[owner.length + 1] !== "-" : trustedBy && key[0] !== "@")
  );
}

/** Whoever submitted a shared key first made its value, and that need not be who replayed it first. */
function distrustIfShared(task: Task): void {
  if (!task.key.startsWith("@") && task.batch.trustedBy) task.batch = { ...task.batch, trustedBy: undefined };
}

export function restore(state: State, clients: Map<string, Replayed[]>, workers: Map<string, WorkerPast>): void {
  new Restoration(state, workers).run(clients);
}
