/** The three ways in which a run ends: finished, failed or returned. */
import type { Failure } from "../wire/tasks.ts";
import type { Finished, Span, WorkerNews } from "../wire/worker_messages.ts";
import { limitedTo, resolveKeys } from "./access.ts";
import { actorMade, handOver, loseActor } from "./actors.ts";
import { promoteFollower } from "./chains.ts";
import { finish, note, raise, schedule } from "./graph.ts";
import { setContents } from "./lifetimes.ts";
import { order } from "./outbox.ts";
import { interrupted } from "./recovery.ts";
import { endRun } from "./runs.ts";
import { sessionOf } from "./sessions.ts";
import type { State } from "./state.ts";
import { mayRestartStream } from "./streams.ts";
import { isActor, noTasks, type Task, Trouble, trustedBy } from "./task.ts";
import { addHolder, discard } from "./values.ts";
import type { Run } from "./worker.ts";

/** A result this small costs less to keep than its task's record does. */
const KEPT_RESULT_BYTES = 128;

/** The keys inside what a run gave, without those that it had no right to. */
export function contentsOf(state: State, run: Run, refs: string[] | undefined): readonly Task[] {
  if (!refs?.length) return noTasks;
  const session = run.task.batch.callee?.run?.session ?? sessionOf(state, run);
  const contents = resolveKeys(state, session, refs).filter((task) => task !== run.task);
  handOver(state, session, contents);
  return contents;
}

/** `holder` is what has the result now. */
export function runFinished(state: State, run: Run, news: Finished, holder = run.worker): void {
  const { task, worker } = run;
  state.history.span(task, worker.name, news, news.size, false);
  if (task.run !== run) {
    endRun(state, run);
    return isActor(task)
      ? order(state, worker, { type: "end-actor", actor: run.id })
      : discard(state, worker, task.key);
  }
  task.batch.profile.record(news.durationMs, news.size);
  if (isActor(task)) {
    endRun(state, run, true);
    finish(state, task, worker.name);
    return actorMade(state, task);
  }
  setContents(state, task, contentsOf(state, run, news.refs ?? news.value?.refs));
  task.size = news.size;
  addHolder(task, holder);
  endRun(state, run);
  if (news.size <= KEPT_RESULT_BYTES && !news.value?.refs && !state.delegate) task.result = news.value;
  finish(state, task, worker.name, news.value && limitedTo(news.value, task.contents));
  if (run.follower) promoteFollower(state, run);
}

function isRetried(task: Task, { fault }: Failure): boolean {
  const { options, callee } = task.batch;
  if (callee || options.kind === "stream" || fault?.name === "CancelledError") return false;
  return (task.trouble?.retries ?? 0) < (options.retries ?? 0);
}

export function runFailed(state: State, run: Run, news: Extract<WorkerNews, { type: "failed" }>): void {
  const { task, worker } = run;
  if (news.durationMs !== undefined && news.startMs !== undefined && news.thread !== undefined) {
    state.history.span(task, worker.name, news as Span, 0, true);
    task.batch.profile.record(news.durationMs, 0);
  }
  if (task.run !== run) return endRun(state, run);
  if (news.crashed) {
    endRun(state, run);
    return interrupted(state, run, true, "its thread", news.failure.fault?.message);
  }
  if (isRetried(task, news.failure)) {
    endRun(state, run);
    (task.trouble ??= new Trouble()).retries++;
    note(state, task, "retried", worker.name, news.failure.fault?.message);
    return schedule(state, task);
  }
  const failure = { ...news.failure, origin: task.key };
  setContents(state, task, contentsOf(state, run, failure.thrown?.refs));
  if (failure.thrown) failure.thrown = limitedTo(failure.thrown, task.contents);
  endRun(state, run);
  raise(state, task, { failure, cancelled: false, trustedBy: trustedBy(task) }, worker.name);
}

export function runReturned(state: State, run: Run, started: boolean): void {
  const { task, worker } = run;
  const current = task.run === run;
  endRun(state, run);
  if (!started && !run.started && task.attempts === run.attempt) task.attempts--;
  if (!current) return;
  const { callee } = task.batch;
  if (callee && (started || run.started)) return loseActor(state, callee, "a call to it was stopped midway");
  if (!mayRestartStream(state, task)) return interrupted(state, run, false, "its thread");
  if (run.recalled) (task.trouble ??= new Trouble()).recalled = true;
  // Whatever brought a follower back might do so again. Slowness is the exception, as its profile now shows that.
  if (run.chain && run.chain.recall !== "slow") task.trouble ??= new Trouble();
  note(state, task, "returned", worker.name);
  schedule(state, task);
}
