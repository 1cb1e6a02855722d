/** Joins the tasks that produce streams to their buffers. */
import type { Value } from "../wire/value.ts";
import type { Request } from "./coordination/requests.ts";
import { StreamBuffer } from "./coordination/stream_buffer.ts";
import { fail, start } from "./graph.ts";
import { cancelledOutcome } from "./holds.ts";
import type { Session } from "./session.ts";
import type { State } from "./state.ts";
import { type Hold, isUnfinished, type Task } from "./task.ts";

function bufferOf(state: State, task: Task): StreamBuffer {
  let buffer = state.streams.get(task);
  if (!buffer) state.streams.set(task, buffer = new StreamBuffer(state.keep));
  return buffer;
}

export function yieldItem(state: State, request: Request, { nest }: Session, value: Value): void {
  if (nest?.run.task.batch.options.kind !== "stream") {
    return request.refuse("TypeError", "Cannot yield from anything but a stream.");
  }
  const { task } = nest.run;
  if (task.run === nest.run) bufferOf(state, task).yield(request, value);
  else request.answer({ data: false });
}

export function nextItem(state: State, request: Request, { task, state: told }: Hold): void {
  // A restart drops unread items, even those of a producer that had finished, which must not pass for the end.
  if (task.state === "forgotten") return request.fail(task.outcome!.failure);
  if (told === "cancelled" && isUnfinished(task)) return request.answer();
  if (task.batch.options.kind !== "stream" && !task.outcome) {
    return request.refuse("TypeError", "Cannot read items from a task that is not a stream.");
  }
  if (task.state === "deferred") start(state, task);
  const buffer = isUnfinished(task) ? bufferOf(state, task) : state.streams.get(task);
  if (buffer) buffer.next(request);
  else request.answer();
}

export function stopStream(state: State, { task }: Hold): void {
  if (task.batch.options.kind !== "stream") return;
  if (task.state === "running") bufferOf(state, task).stop();
  else if (isUnfinished(task)) fail(state, task, cancelledOutcome(task));
  else state.streams.get(task)?.stop();
}

/** Whether running a task again would repeat no item of a stream. */
export function mayRestartStream(state: State, task: Task): boolean {
  return !state.streams.get(task)?.begun;
}

export function dropStream(state: State, task: Task): void {
  const buffer = state.streams.get(task);
  state.streams.delete(task);
  buffer?.stop();
  buffer?.end();
}
