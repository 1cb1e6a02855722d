/** Values that a session brings: scattered data, which workers keep, and assets, which the scheduler keeps. */
import type { ClientMessage } from "../wire/client_messages.ts";
import type { Fault } from "../wire/errors.ts";
import type { Failure } from "../wire/tasks.ts";
import { limitedTo, resolveKeys } from "./access.ts";
import { spread } from "./copies.ts";
import { eligibleFor, reportStuck } from "./eligibility.ts";
import { fail, finish, raise, setState } from "./graph.ts";
import { cancelledOutcome, tellHolds } from "./holds.ts";
import { setContents, unpin } from "./lifetimes.ts";
import { order } from "./outbox.ts";
import type { Session } from "./session.ts";
import type { State } from "./state.ts";
import { addValueTask, valueBatch } from "./submitting.ts";
import type { Task } from "./task.ts";
import { addHolder, removeHolder } from "./values.ts";
import type { Worker } from "./worker.ts";

/** A put whose holds have not been told yet. */
export interface Upload {
  /** The worker that is storing it. */
  worker: Worker | undefined;
  broadcast: boolean;
}

export function reserve(state: State, session: Session, id: number): void {
  const task = addValueTask(state, valueBatch(session, "put"), id);
  if (!task) return;
  setState(state, task, "reserved");
  session.reserved.set(id, task);
  task.needs++;
}

/** The task that a `put` or `fail` settles: the reserved one unless it was cancelled, or else a new one. */
function claim(state: State, session: Session, id: number): Task | undefined {
  const task = session.reserved.get(id);
  if (!task) return addValueTask(state, valueBatch(session, "put"), id);
  session.reserved.delete(id);
  unpin(state, [task]);
  return task.state === "reserved" ? task : undefined;
}

export function put(state: State, session: Session, message: Extract<ClientMessage, { type: "put" }>): void {
  const task = claim(state, session, message.hold);
  if (!task) return;
  task.batch = valueBatch(session, message.asset ? "asset" : "put", message.options);
  setContents(state, task, resolveKeys(state, session, message.value.refs).filter((ref) => ref !== task));
  task.value = limitedTo(message.value, task.contents);
  task.size = message.value.bytes.length;
  if (message.asset) return finish(state, task);
  setState(state, task, "storing");
  state.uploads.set(task, { worker: undefined, broadcast: message.broadcast === true });
  state.unsentUploads.add(task);
}

export function failPut(state: State, session: Session, id: number, given: Failure): void {
  const task = claim(state, session, id);
  if (!task) return;
  const failure = { ...given, origin: task.key };
  setContents(state, task, resolveKeys(state, session, given.thrown?.refs).filter((ref) => ref !== task));
  if (given.thrown) failure.thrown = limitedTo(given.thrown, task.contents);
  fail(state, task, { failure, cancelled: false, trustedBy: task.batch.trustedBy });
}

/** Fails what a closing session reserved and never brought. */
export function abandonReserved(state: State, session: Session): void {
  for (const id of [...session.reserved.keys()]) {
    const task = claim(state, session, id);
    if (task) fail(state, task, cancelledOutcome(task, "An input was never sent, as its client or task ended first."));
  }
}

/** The least full of some workers, as a home for a value. */
function emptiest(workers: Iterable<Worker>, accepts: (worker: Worker) => boolean): Worker | undefined {
  let best: Worker | undefined;
  for (const worker of workers) if (accepts(worker) && (!best || worker.fullness < best.fullness)) best = worker;
  return best;
}

export function sendUploads(state: State): void {
  const workers = [...state.workers.values()];
  if (workers.length > 0 && workers.every((worker) => !worker.available && !worker.retiring)) return;
  const blocked = new Set<string>();
  for (const task of state.unsentUploads) {
    const { batch } = task;
    if (blocked.has(batch.signature)) continue;
    const eligible = eligibleFor(state, batch);
    const worker = emptiest(eligible, (candidate) => candidate.available);
    if (eligible.size === 0) reportStuck(state, batch, () => [task]);
    else if (!worker) blocked.add(batch.signature);
    if (!worker) continue;
    state.unsentUploads.delete(task);
    state.uploads.get(task)!.worker = worker;
    worker.incomingBytes += task.size;
    order(state, worker, { type: "store", key: task.key, value: task.value! });
  }
}

function endTransfer(task: Task, upload: Upload): void {
  if (upload.worker) upload.worker.incomingBytes -= task.size;
  upload.worker = undefined;
}

export function dropUpload(state: State, task: Task): void {
  const upload = state.uploads.get(task);
  if (upload) endTransfer(task, upload);
  state.uploads.delete(task);
  state.unsentUploads.delete(task);
  task.value = undefined;
}

/** The first copy is stored. Dependents may run now, but a broadcast's holds wait until every worker has one. */
export function uploadStored(state: State, task: Task, upload: Upload, worker: Worker): void {
  endTransfer(task, upload);
  task.value = undefined;
  addHolder(task, worker);
  if (!upload.broadcast) state.uploads.delete(task);
  finish(state, task, worker.name);
  if (!upload.broadcast) return;
  spread(state, task, Infinity, () => {
    state.uploads.delete(task);
    tellHolds(state, task);
  });
}

/** A worker could not store a value: a put of it fails, and so do the runs there that need it. */
export function storeRefused(state: State, task: Task, worker: Worker, fault: Fault): void {
  if (task.batch.role === "asset") removeHolder(task, worker);
  if (task.holders.has(worker)) return;
  const victims = state.uploads.get(task)?.worker === worker
    ? [task]
    : [...task.dependents ?? []].filter((dependent) => dependent.run?.worker === worker);
  for (const victim of victims) {
    const failure = { fault, origin: victim.key };
    raise(state, victim, { failure, cancelled: false, trustedBy: undefined }, worker.name);
  }
}

export function resendUploads(state: State, gone: Worker): void {
  for (const [task, upload] of state.uploads) {
    if (upload.worker !== gone) continue;
    endTransfer(task, upload);
    state.unsentUploads.add(task);
  }
}
