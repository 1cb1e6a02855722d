/** Brings values from workers to the sessions that ask for them. */
import type { Value } from "../wire/value.ts";
import { limitedTo } from "./access.ts";
import type { Request } from "./coordination/requests.ts";
import { start } from "./graph.ts";
import { failureOf } from "./holds.ts";
import { unpin } from "./lifetimes.ts";
import { order } from "./outbox.ts";
import type { State } from "./state.ts";
import { type Hold, isActor, type Outcome, type Task } from "./task.ts";
import { copiesMissing } from "./values.ts";
import type { Worker } from "./worker.ts";

/** The requests for one value, which pin it and share one read. */
export interface Fetching {
  waiters: Map<Request, Hold>;
  read: { id: number; worker: Worker } | undefined;
}

export function fetchValue(state: State, request: Request, hold: Hold): void {
  const { task } = hold;
  const outcome = failureOf(hold);
  if (outcome) return request.fail(outcome.failure);
  if (isActor(task)) return request.refuse("TypeError", "Cannot fetch an actor, as it stays on its worker.");
  let fetching = state.fetches.get(task);
  if (!fetching) {
    state.fetches.set(task, fetching = { waiters: new Map(), read: undefined });
    task.needs++;
  }
  fetching.waiters.set(request, hold);
  request.onAbort = () => leave(state, task, request);
  start(state, task);
  serveFetches(state, task);
}

function leave(state: State, task: Task, request: Request): void {
  const fetching = state.fetches.get(task)!;
  fetching.waiters.delete(request);
  if (fetching.waiters.size > 0) return;
  if (fetching.read) state.reads.delete(fetching.read.id);
  state.fetches.delete(task);
  unpin(state, [task]);
}

/** Answers the requests for a task if its value or its failure is at hand, and else reads it if it is finished. */
export function serveFetches(state: State, task: Task, value?: Value): void {
  const fetching = state.fetches.get(task);
  if (!fetching) return;
  if (task.batch.role === "asset") value = task.value;
  if (value || task.outcome) {
    for (const request of fetching.waiters.keys()) {
      if (value) request.answer({ value });
      else request.fail(task.outcome!.failure);
      leave(state, task, request);
    }
  } else if (task.state === "finished" && !fetching.read) {
    const [worker] = task.holders;
    fetching.read = { id: state.nextRead++, worker };
    state.reads.set(fetching.read.id, task);
    order(state, worker, { type: "read", request: fetching.read.id, key: task.key });
  }
}

export function failFetchesOf(state: State, hold: Hold, { failure }: Outcome): void {
  for (const [request, asker] of state.fetches.get(hold.task)?.waiters ?? []) {
    if (asker !== hold) continue;
    request.fail(failure);
    leave(state, hold.task, request);
  }
}

export function valueRead(state: State, worker: Worker, id: number, value: Value | undefined): void {
  const task = state.reads.get(id);
  const fetching = task && state.fetches.get(task);
  if (!task || fetching?.read?.worker !== worker) return;
  state.reads.delete(id);
  fetching.read = undefined;
  if (!value) copiesMissing(state, task, [worker]);
  serveFetches(state, task, value && limitedTo(value, task.contents));
}

export function rereadFrom(state: State, gone: Worker): void {
  for (const [id, task] of [...state.reads]) {
    if (state.fetches.get(task)?.read?.worker === gone) valueRead(state, gone, id, undefined);
  }
}
