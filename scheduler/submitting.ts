/** Turns submissions into tasks. */
import type { Call, Submit } from "../wire/client_messages.ts";
import type { Fault } from "../wire/errors.ts";
import { limits } from "../wire/limits.ts";
import { autoKey, type Input, nestedKey, type TaskOptions } from "../wire/tasks.ts";
import { limitedTo, mayName, resolveKeys } from "./access.ts";
import { Actor, refusalOfCall } from "./actors.ts";
import { uncancel } from "./cancelling.ts";
import { offerAsFollower } from "./chains.ts";
import { clampChild } from "./clamp.ts";
import { signatureOf, warnIfCrowdedOut } from "./eligibility.ts";
import { defer, fail, raise, start } from "./graph.ts";
import { Tally } from "./history.ts";
import { addHold, cancelledOutcome, failureOf, tellHold } from "./holds.ts";
import { remember } from "./lifetimes.ts";
import { tell } from "./outbox.ts";
import { Profile } from "./profile.ts";
import type { Session } from "./session.ts";
import type { State } from "./state.ts";
import { type Batch, faultOutcome, isActor, Links, noTasks, type Outcome, Task } from "./task.ts";

const PROFILES = 10_000;

/** A submission's batch, and what stands in the way of all its tasks. */
export interface Prepared {
  message: Submit;
  batch: Batch;
  obstacles: Obstacles;
}

interface Obstacles {
  /** The tasks make no sense, or are not allowed. */
  fault?: Fault;
  /** An input's hold is cancelled, though its task may not be. */
  inherited?: Outcome;
  /** An input is gone for good, so that not even a retry could run them. */
  gone?: Outcome;
}

const senseless = (message: string): Fault => ({ name: "ClusterError", message });

export const unknownHold = (id: number): Fault =>
  senseless(
    `Cannot use future ${id} as it was released, or belongs to another client. Keep it until it has been used.`,
  );

/** Values are no tasks to the dashboard, and are never run. */
const uncounted = { tally: new Tally(""), profile: new Profile() };

/** The batch of something that is not computed. */
export function valueBatch(session: Session, role: "put" | "asset", given?: TaskOptions): Batch {
  const { name = role === "asset" ? "code" : "scatter", workers, allowOtherWorkers } = given ?? {};
  const options: TaskOptions = { kind: "call", name, workers, allowOtherWorkers };
  const sandboxed = session.nest && !session.nest.run.task.batch.options.native;
  return {
    role,
    options,
    priority: 0,
    caller: session,
    program: undefined,
    submitted: undefined,
    deps: noTasks,
    refs: noTasks,
    callee: undefined,
    trustedBy: sandboxed ? undefined : session.owner,
    signature: signatureOf(options),
    profile: uncounted.profile,
    tally: uncounted.tally,
  };
}

/** Whether a session may make a hold with this number. If not, it is told so. */
function admitHold(state: State, session: Session, id: number): boolean {
  let fault: Fault;
  if (session.holds.has(id) || state.tasks.unnamed(session.id, id)) {
    fault = senseless(`Cannot make future ${id} a second time.`);
  } else if (
    session.nest && Math.max(session.holds.size, session.openCalls, session.reserved.size) >= limits.nestedFutures
  ) {
    const message =
      `Cannot hold more than ${limits.nestedFutures} futures in one task. Release those that are done with.`;
    fault = { name: "LimitError", message };
  } else return true;
  tell(state, session, { type: "failed", hold: id, failure: { fault } });
  return false;
}

/** Makes a task with no inputs, and its hold. */
export function addValueTask(state: State, batch: Batch, id: number): Task | undefined {
  if (!admitHold(state, batch.caller, id)) return undefined;
  const task = new Task(autoKey(batch.caller.id, id), batch, id, state.nextOrder++);
  task.depth = -1;
  remember(state, task, false);
  addHold(batch.caller, id, task);
  return task;
}

/** Makes a hold that has failed, so that whatever uses it fails the same way. */
function refuseHold(state: State, session: Session, id: number, fault: Fault, options?: TaskOptions): void {
  const task = addValueTask(state, valueBatch(session, "put", options), id);
  if (task) raise(state, task, faultOutcome(task, fault.name, fault.message));
}

/** Makes a hold for a key that came inside a value. */
export function holdKey(state: State, session: Session, id: number, key: string): void {
  const task = state.tasks.get(key);
  if (!task || !mayName(session, task)) {
    const message = "Cannot use a future or actor that came inside a value, as the cluster no longer has it " +
      "or never gave it to this client or task.";
    return refuseHold(state, session, id, senseless(message));
  }
  if (!admitHold(state, session, id)) return;
  const hold = addHold(session, id, task);
  if (task.state === "released") start(state, task);
  tellHold(state, hold);
}

/** Adds the tasks that an input names to `deps`, and gives the input with keys for holds. */
function resolveInput(session: Session, input: Input<number>, deps: Set<Task>, obstacles: Obstacles): Input<string> {
  const keyOf = (id: number): string => {
    const hold = session.holds.get(id);
    if (!hold) {
      obstacles.fault ??= unknownHold(id);
      return "";
    }
    const { task } = hold;
    if (hold.state === "cancelled") obstacles.inherited ??= failureOf(hold);
    else if (hold.isOvertaken) obstacles.inherited ??= cancelledOutcome(task);
    if (task.state === "forgotten") obstacles.gone ??= task.outcome;
    else if (!isActor(task)) deps.add(task);
    else obstacles.fault ??= senseless("Cannot wait for an actor as if it were a value. Pass its handle.");
    return task.key;
  };
  const resolved: Input<string> = {};
  if (input.stored !== undefined) resolved.stored = keyOf(input.stored);
  if (input.deps?.length) resolved.deps = input.deps.map(keyOf);
  return resolved;
}

/** The same function with other values captured has another program id, but the same shape or much the same length. */
function profileOf(state: State, name: string, program: Batch["program"]): Profile {
  const key = `${program?.shape ?? program?.value?.bytes.length ?? program?.stored} ${name}`;
  let profile = state.profiles.get(key);
  if (profile) return profile;
  if (state.profiles.size >= PROFILES) state.profiles.clear();
  state.profiles.set(key, profile = new Profile());
  return profile;
}

function resolveCallee(state: State, session: Session, { actor: id }: Submit, obstacles: Obstacles): Actor | undefined {
  const hold = id === undefined ? undefined : session.holds.get(id);
  const actor = hold && state.actors.get(hold.task);
  if (hold?.state === "cancelled") obstacles.inherited = failureOf(hold);
  if (actor) obstacles.fault = refusalOfCall(actor, session);
  else if (hold?.task.outcome) obstacles.gone = hold.task.outcome;
  else obstacles.fault = { name: "ActorLostError", message: "Cannot call an actor whose handle has been released." };
  return actor;
}

function prepare(state: State, session: Session, message: Submit): Prepared {
  const obstacles: Obstacles = {};
  const deps = new Set<Task>();
  const submitted = message.program;
  let { options } = message;
  const isCall = options.kind === "method" || options.kind === "field";
  const callee = isCall ? resolveCallee(state, session, message, obstacles) : undefined;
  if (callee) deps.add(callee.task);
  if (!submitted && !isCall && options.kind !== "pick") {
    obstacles.fault = senseless("Cannot run a task with no program.");
  }

  if (session.nest && (callee || !isCall)) {
    const { run, level } = session.nest;
    const clamped = clampChild(options, run.task.batch.options, level, callee?.task.batch.options);
    if ("fault" in clamped) obstacles.fault = clamped.fault;
    else options = clamped.options;
  }

  const refs = resolveKeys(state, session, submitted?.value?.refs);
  let program: Batch["program"];
  if (submitted) {
    program = { id: submitted.id, ...resolveInput(session, submitted, deps, obstacles) };
    if (submitted.shape !== undefined) program.shape = submitted.shape;
    if (submitted.value) program.value = limitedTo(submitted.value, refs);
  }
  const batch: Batch = {
    role: "task",
    options,
    priority: options.priority ?? 0,
    caller: session,
    program,
    submitted,
    deps: deps.size > 0 ? [...deps] : noTasks,
    refs,
    callee,
    trustedBy: callee ? callee.task.batch.trustedBy : options.native ? session.owner : undefined,
    signature: signatureOf(options),
    profile: profileOf(state, options.name, program),
    tally: state.history.tally(options.name),
  };
  if (!obstacles.fault) warnIfCrowdedOut(state, batch);
  return { message, batch, obstacles };
}

/** Adds a submission's tasks. `previous` is what the message just before it gave, whose batch it joins if it can. */
export function submit(state: State, session: Session, message: Submit, previous: Prepared | undefined): Prepared {
  const last = previous?.message;
  const same = last?.options === message.options && last.program?.id === message.program?.id &&
    last.actor === message.actor;
  const prepared = same ? previous! : prepare(state, session, message);
  for (const call of message.calls) addCall(state, session, prepared, call);
  return prepared;
}

function refuseCall(state: State, { caller, options }: Batch, { hold }: Call, { gone, fault }: Obstacles): void {
  if (!gone) return refuseHold(state, caller, hold, fault!, options);
  const task = addValueTask(state, valueBatch(caller, "put", options), hold);
  if (task) fail(state, task, gone);
}

function addCall(state: State, session: Session, { batch, obstacles }: Prepared, call: Call): void {
  const { options } = batch;
  let key = autoKey(session.id, call.hold);
  if (obstacles.gone || obstacles.fault) return refuseCall(state, batch, call, obstacles);
  if (!admitHold(state, session, call.hold)) return;
  if (call.key !== undefined) {
    if (call.key.startsWith("@")) {
      const message = `Cannot use the key '${call.key}' as keys that start with '@' are afar's own. Choose another.`;
      return refuseHold(state, session, call.hold, { name: "TypeError", message }, options);
    }
    key = session.nest ? nestedKey(session.owner, call.key) : call.key;
    const known = state.tasks.get(key);
    if (known) return join(state, session, call.hold, known, options);
  }

  const task = new Task(key, batch, call.hold, state.nextOrder++);
  task.value = call.value;
  task.deps = batch.deps;
  const plain = call.stored === undefined && !call.deps?.length && !call.value?.refs?.length &&
    batch.refs.length === 0 && options.kind !== "pick";
  if (!plain) {
    obstacles = { ...obstacles };
    addLinks(state, task, call, obstacles);
    if (obstacles.gone || obstacles.fault) return refuseCall(state, batch, call, obstacles);
  }
  if (session.nest) task.depth = session.nest.run.task.depth + 1;
  for (const dep of task.deps) task.depth = Math.max(task.depth, dep.depth + 1);

  remember(state, task, call.key !== undefined);
  if (isActor(task)) state.actors.set(task, new Actor(task));
  addHold(session, call.hold, task);
  if (obstacles.inherited) fail(state, task, obstacles.inherited);
  else if (options.later) defer(state, task);
  else start(state, task);
  if (task.state === "waiting") offerAsFollower(state, task);
}

function addLinks(state: State, task: Task, call: Call, obstacles: Obstacles): void {
  const { batch } = task;
  const links = task.links = new Links();
  const deps = new Set(batch.deps);
  const input = resolveInput(batch.caller, call, deps, obstacles);
  if (deps.size > batch.deps.length) task.deps = [...deps];
  links.stored = input.stored;
  links.depKeys = input.deps;
  links.depHolds = call.deps;
  links.index = call.index;
  const refs = resolveKeys(state, batch.caller, call.value?.refs);
  if (call.value) task.value = limitedTo(call.value, refs);
  links.refs = refs.length > 0 ? [...batch.refs, ...refs] : batch.refs;
  if (batch.options.kind === "pick" && (deps.size !== 1 || call.index === undefined)) {
    obstacles.fault ??= senseless("Cannot pick a result without one bundle and an index.");
  }
}

/** Adds a hold to the task that has the key already. */
function join(state: State, session: Session, id: number, task: Task, options: TaskOptions): void {
  const refuse = (why: string) =>
    refuseHold(
      state,
      session,
      id,
      senseless(`Cannot submit '${options.name}' as ${why}. Give it another key.`),
      options,
    );
  if (isActor(task) !== (options.kind === "actor")) return refuse("an actor and a task cannot share a key");
  for (let nest = session.nest; nest; nest = nest.run.task.batch.caller.nest) {
    if (nest.run.task === task && task.state === "running") return refuse("a task that launched it has the same key");
  }
  session.given.add(task);
  const hold = addHold(session, id, task);
  if (task.outcome?.cancelled) uncancel(state, task);
  if (!options.later) start(state, task);
  else if (task.state === "released") defer(state, task);
  else if (task.state !== "deferred") tell(state, session, { type: "pending", hold: id });
  tellHold(state, hold);
}
