/**
 * An actor's life. Its task is `finished` while it lives and `failed` ever after, and each call depends on that task,
 * so calls wait for the constructor and fail with the actor as any dependent would.
 */
import type { Fault } from "../wire/errors.ts";
import type { Caller } from "./calls.ts";
import { fail, raise } from "./graph.ts";
import { type Drain, endMove, type Move } from "./moving.ts";
import { order } from "./outbox.ts";
import type { Session } from "./session.ts";
import { closeSession, sessionOf } from "./sessions.ts";
import type { State } from "./state.ts";
import { faultOutcome, isNeeded, Links, type Task } from "./task.ts";
import type { Run, Worker } from "./worker.ts";

export class Actor {
  /** The run that makes or made it. Its number is the actor's, and its session too. */
  run: Run | undefined;
  worker: Worker | undefined;
  /** Whether it has been made, and so holds its resources by itself. */
  alive = false;
  drain: Drain | undefined;
  move: Move | undefined;
  readonly callers = new Map<Session, Caller>();
  /** Callers whose next call may be ready to send. */
  readonly dueCallers = new Set<Caller>();
  /** Calls that its worker has been given and has not ended. */
  assigned = 0;
  /** Unfinished tasks and living actors that were given its handle. */
  users = 0;
  /** How many variables, queues and the like have its handle. */
  shelved = 0;
  /** The task that made it gave it away as a result, so that it outlives that task. */
  handedOver = false;
  /** Its creator has let go of it. */
  orphaned = false;
  /** It ends as soon as it has no calls and no users. */
  ending = false;

  constructor(readonly task: Task) {}
}

const endedMessage = ({ task }: Actor): string =>
  `The actor '${task.batch.options.name}' has ended, as its creator disposed of it, dropped its handle or left. ` +
  "Keep the handle for as long as it is called, or put it in a variable.";

/** While an actor is ending, only the tasks that were given it may still call it. */
export function refusalOfCall(actor: Actor, caller: Session): Fault | undefined {
  const refused = actor.ending && !actor.task.outcome && (!caller.nest || caller === actor.task.batch.caller);
  return refused ? { name: "ActorLostError", message: endedMessage(actor) } : undefined;
}

/** Makes a task a user of the actors among `given`. */
export function useActorsIn(state: State, task: Task, given: readonly Task[]): void {
  for (const ref of given) {
    const actor = state.actors.get(ref);
    if (!actor || ref === task) continue;
    const using = (task.links ??= new Links()).using ??= new Set();
    if (!using.has(actor)) actor.users++;
    using.add(actor);
  }
}

export function stopUsingActors(state: State, links: Links): void {
  if (!links.using) return;
  for (const actor of links.using) if (--actor.users === 0) state.unsure.push(actor.task);
  links.using = undefined;
}

export function handOver(state: State, creator: Session, contents: readonly Task[]): void {
  for (const task of contents) {
    const actor = state.actors.get(task);
    if (actor && task.batch.caller === creator) actor.handedOver = true;
  }
}

export function creatorLetGo(state: State, task: Task): void {
  const actor = state.actors.get(task)!;
  actor.orphaned = true;
  if (!task.batch.options.detached && actor.shelved === 0 && !actor.handedOver) actor.ending = true;
}

/** Ends an actor at the word of its creator, or of the client that its creator handed it to. */
export function endActor(state: State, session: Session, task: Task): void {
  const actor = state.actors.get(task);
  const { caller } = task.batch;
  if (!actor || (session !== caller && !(actor.handedOver && session.id === caller.owner))) return;
  actor.ending = true;
  state.unsure.push(task);
}

/** Whether all that keeps an idle actor is itself, or idle actors that nothing else keeps. Counting misses such rings. */
function isHeldOnlyByItsRing(state: State, first: Actor): boolean {
  const ring = new Set([first]);
  let needs = 0;
  for (const { task, alive } of ring) {
    if (!alive || task.dependents) return false;
    needs += task.needs;
    for (let hold = task.holds; hold; hold = hold.next) {
      if (hold.state === "cancelled") continue;
      const holder = hold.session.nest && state.actors.get(hold.session.nest.run.task);
      if (!holder) return false;
      ring.add(holder);
      needs--;
    }
  }
  for (const { task } of ring) needs -= task.links?.refs.filter((ref) => ring.has(state.actors.get(ref)!)).length ?? 0;
  return needs === 0;
}

/** Whether its creator was cut off, and nobody is left to hear how its calls end. One of them may never end. */
function isAbandoned({ task, run }: Actor): boolean {
  if (!task.batch.caller.cutOff) return false;
  for (const { batch } of task.dependents!) {
    if (!batch.callee || !(batch.caller.closed || batch.caller === run?.session)) return false;
  }
  return true;
}

/** Ends an actor if its time has come. One that is still being made, or is moving, is looked at again afterwards. */
export function reviewActor(state: State, task: Task): void {
  const actor = state.actors.get(task)!;
  if (task.state === "failed" || actor.move) return;
  const done = actor.alive && actor.ending && actor.users === 0 && (!task.dependents || isAbandoned(actor));
  const unwanted = !isNeeded(task) && (actor.alive || !task.batch.options.detached || task.state === "deferred");
  if (done || unwanted || (actor.orphaned && isHeldOnlyByItsRing(state, actor))) {
    fail(state, task, faultOutcome(task, "ActorLostError", endedMessage(actor)));
  }
}

export function loseActor(state: State, { task, worker }: Actor, reason: string): void {
  if (task.state === "failed") return;
  const message = `The actor '${task.batch.options.name}' was lost with its state, as ${reason}. Make a new one.`;
  raise(state, task, faultOutcome(task, "ActorLostError", message), worker?.name);
}

export function actorAssigned(state: State, run: Run): void {
  const actor = state.actors.get(run.task)!;
  actor.run = run;
  actor.worker = run.worker;
  run.worker.actors.set(run.id, actor);
  // Opened now, while the constructor's inputs are still there to say which keys it was given.
  sessionOf(state, run);
}

/** The constructor's run has ended, or was given up, without making the actor. */
export function actorUnassigned(state: State, run: Run): void {
  const actor = state.actors.get(run.task)!;
  run.worker.actors.delete(run.id);
  actor.run = actor.worker = undefined;
}

export function actorMade(state: State, task: Task): void {
  state.actors.get(task)!.alive = true;
}

/** Lets go of an actor's place on a worker. */
export function vacateActor(actor: Actor, worker: Worker): void {
  if (worker.actors.delete(actor.run!.id)) worker.used.add(actor.task.batch.options.resources, -1);
}

/** Clears up after an actor whose task has failed, for whatever reason. */
export function actorFailed(state: State, task: Task): void {
  const actor = state.actors.get(task)!;
  actor.callers.clear();
  actor.dueCallers.clear();
  if (!actor.alive) return;
  actor.alive = false;
  const hosts = new Set([actor.worker!, actor.move?.to ?? actor.worker!]);
  endMove(state, actor);
  for (const worker of hosts) {
    order(state, worker, { type: "end-actor", actor: actor.run!.id });
    vacateActor(actor, worker);
  }
  closeSession(state, actor.run!.session!);
}
