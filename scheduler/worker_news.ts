/** Hands each piece of a worker's news to the part that deals with it. */
import type { WorkerNews } from "../wire/worker_messages.ts";
import { loseActor } from "./actors.ts";
import { wakeCallers } from "./calls.ts";
import { takeMessages } from "./client_messages.ts";
import { copyEnded } from "./copies.ts";
import { valueRead } from "./fetches.ts";
import { note } from "./graph.ts";
import { availabilityChanged } from "./membership.ts";
import { actorThawed } from "./moving.ts";
import { tell } from "./outbox.ts";
import { storeRefused, uploadStored } from "./puts.ts";
import { workerRestarted } from "./restarting.ts";
import { runFailed, runFinished, runReturned } from "./results.ts";
import { runStarted, runWaiting } from "./runs.ts";
import { rootHoldOf, sessionOf } from "./sessions.ts";
import type { State } from "./state.ts";
import { isActor } from "./task.ts";
import { addHolder, copiesMissing, discard } from "./values.ts";
import type { Run, Worker } from "./worker.ts";

type News<Type> = Extract<WorkerNews, { type: Type }>;

export function takeNews(state: State, worker: Worker, news: WorkerNews): void {
  if (news.type === "restarted") return workerRestarted(state, worker);
  if (worker.restarts > 0) return;
  switch (news.type) {
    case "finished":
    case "failed":
    case "returned":
    case "started":
    case "waiting": {
      const run = worker.runs.get(news.run);
      return run && takeRunNews(state, run, news);
    }
    case "output":
    case "progress":
    case "relay": {
      const run = worker.runs.get(news.run) ?? worker.actors.get(news.run)?.run;
      if (!run) return;
      if (news.type !== "relay") return forward(state, run, news);
      return takeMessages(state, sessionOf(state, run), news.messages);
    }
    case "stored":
      return stored(state, worker, news);
    case "not-stored":
      return notStored(state, worker, news);
    case "missing": {
      const task = state.tasks.get(news.key);
      if (!task) return;
      copyEnded(state, task, worker);
      return copiesMissing(state, task, [worker, ...news.workers.flatMap((name) => state.workers.get(name) ?? [])]);
    }
    case "value":
      return valueRead(state, worker, news.request, news.value);
    case "actor-lost": {
      const actor = worker.actors.get(news.actor);
      // One that is still being made has a run, and the end of that run says what becomes of it.
      if (actor?.alive) loseActor(state, actor, news.reason);
      return;
    }
    case "thawed": {
      const actor = worker.actors.get(news.actor);
      return actor && actorThawed(state, actor, worker);
    }
    case "memory":
      worker.spilledBytes = news.spilledBytes;
      if (worker.paused === news.paused) return;
      worker.paused = news.paused;
      return availabilityChanged(state, worker);
  }
}

function takeRunNews(state: State, run: Run, news: News<"finished" | "failed" | "returned" | "started" | "waiting">) {
  if (news.type === "finished") return runFinished(state, run, news);
  if (news.type === "failed") return runFailed(state, run, news);
  if (news.type === "returned") return runReturned(state, run, news.started === true);
  return news.type === "started" ? runStarted(state, run) : runWaiting(state, run);
}

/** Passes on what a run prints or reports to the client that the work is for. */
function forward(state: State, { task, attempt }: Run, news: News<"output" | "progress">): void {
  const client = state.sessions.get(task.batch.caller.owner);
  if (!client) return;
  const hold = rootHoldOf(task);
  if (news.type === "progress") return tell(state, client, { type: "progress", hold, fraction: news.fraction });
  tell(state, client, { type: "output", hold, key: task.key, attempt, stream: news.stream, text: news.text });
}

function stored(state: State, worker: Worker, { key, size, from, startMs, durationMs }: News<"stored">): void {
  const moving = state.moving.get(key);
  if (moving) {
    moving.move!.frozen = true;
    return;
  }
  const task = state.tasks.get(key);
  if (!task) return discard(state, worker, key);
  // A worker counts as holding an asset from when it is sent, and a `free` may have followed since.
  if (task.batch.role === "asset") return discard(state, worker, key);
  const upload = state.uploads.get(task);
  if (upload?.worker === worker) return uploadStored(state, task, upload, worker);
  copyEnded(state, task, worker);
  if (task.state !== "finished" || isActor(task)) return discard(state, worker, key);
  addHolder(task, worker);
  note(state, task, "copied", worker.name);
  if (from !== undefined) {
    const span = { thread: -1, startMs: startMs ?? state.nowMs, durationMs: durationMs ?? 0 };
    state.history.span(task, worker.name, span, size, false, from);
  }
  for (const actor of worker.actors.values()) if (actor.assigned > 0) wakeCallers(state, actor);
}

function notStored(state: State, worker: Worker, { key, fault }: News<"not-stored">): void {
  const moving = state.moving.get(key);
  if (moving) return loseActor(state, moving, `its snapshot could not be stored (${fault.message})`);
  const task = state.tasks.get(key);
  if (!task) return;
  copyEnded(state, task, worker, fault);
  storeRefused(state, task, worker, fault);
}
