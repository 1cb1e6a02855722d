/** Answers what sessions ask. */
import type { GraphNode, Question, Recipe } from "../wire/client_messages.ts";
import { vetted } from "./access.ts";
import { refusalOfQuestion } from "./clamp.ts";
import type { Request } from "./coordination/requests.ts";
import { spread } from "./copies.ts";
import { isDelegated } from "./delegate.ts";
import { fetchValue } from "./fetches.ts";
import { failureOf } from "./holds.ts";
import { pin, unpin } from "./lifetimes.ts";
import { awaitWorkers } from "./membership.ts";
import { restart } from "./restarting.ts";
import { retire } from "./retiring.ts";
import type { Session } from "./session.ts";
import type { State } from "./state.ts";
import { statusOf } from "./status.ts";
import { nextItem, stopStream, yieldItem } from "./streams.ts";
import { unknownHold } from "./submitting.ts";
import { type Hold, noTasks, type Task } from "./task.ts";

export function ask(state: State, session: Session, id: number, question: Question): void {
  const refusal = session.nest && refusalOfQuestion(question.op, state.requests.countOf(session.id));
  const request = state.requests.open(session.id, id);
  if (!request) return;
  if (refusal) return request.fail({ fault: refusal });
  if ("value" in question && question.value) question = { ...question, value: vetted(state, session, question.value) };

  const withHolds = (ids: number[], answer: (holds: Hold[]) => void): void => {
    const unknown = ids.find((hold) => !session.holds.has(hold));
    if (unknown === undefined) answer(ids.map((hold) => session.holds.get(hold)!));
    else request.fail({ fault: unknownHold(unknown) });
  };
  const { delegate } = state;
  if (delegate && isDelegated(question)) {
    const asked = question;
    const ids = "hold" in asked ? [asked.hold] : "holds" in asked ? asked.holds : [];
    return withHolds(ids, (holds) => delegate.ask(request, asked, holds));
  }
  switch (question.op) {
    case "fetch":
      return withHolds([question.hold], ([hold]) => fetchValue(state, request, hold));
    case "recipe":
      return withHolds([question.hold], ([hold]) => lendRecipe(state, request, hold));
    case "yield":
      return yieldItem(state, request, session, question.value);
    case "next":
      return withHolds([question.hold], ([hold]) => nextItem(state, request, hold));
    case "stop":
      return withHolds([question.hold], ([hold]) => {
        stopStream(state, hold);
        request.answer();
      });
    case "workers":
      return awaitWorkers(state, request, question.count ?? 0);
    case "who-has":
      return withHolds([question.hold], ([{ task }]) => request.answer({ data: [...task.holders].map((w) => w.name) }));
    case "story":
      return withHolds([question.hold], ([{ task }]) => request.answer({ data: state.history.story(task.key) }));
    case "graph":
      return withHolds(question.holds, (holds) => request.answer({ data: graphOf(holds) }));
    case "replicate": {
      const copies = question.copies ?? Infinity;
      return withHolds(question.holds, (holds) => replicate(state, request, holds, copies));
    }
    case "retire":
      return retire(state, request, question.names);
    case "restart":
      return restart(state, request);
    case "trace":
      return request.answer({ data: state.history.spans(0).spans });
    case "status":
      return request.answer({ data: statusOf(state) });
    default:
      return state.coordination.ask(request, question);
  }
}

function lendRecipe(state: State, request: Request, { task, session }: Hold): void {
  const { batch, links, value } = task;
  if (batch.role !== "task" || task.state === "forgotten") {
    if (task.outcome) return request.fail(task.outcome.failure);
    return request.refuse("TypeError", "Cannot replay scattered data, as no task made it.");
  }
  // A recipe shows the task's inputs, and being given a future is not being given those.
  if (session.nest && batch.caller !== session) {
    return request.refuse("PermissionError", "Cannot replay a future inside a task that did not submit it.");
  }
  const recipe: Recipe = { options: batch.options };
  if (batch.program) recipe.program = batch.program;
  if (value) recipe.args = { value };
  if (links?.stored !== undefined) recipe.args = { ...recipe.args, stored: links.stored };
  if (links?.depKeys) recipe.args = { ...recipe.args, deps: links.depKeys };
  if (links?.index !== undefined) recipe.index = links.index;
  const inputs = [...task.deps, ...links?.refs ?? noTasks];
  for (const input of inputs) session.given.add(input);
  pin(inputs);
  const release = () => unpin(state, inputs);
  request.lend({ data: recipe }, release, release);
}

function graphStatus(task: Task): GraphNode["status"] {
  if (task.outcome) return task.outcome.cancelled ? "cancelled" : "error";
  if (task.state === "released") return task.attempts > 0 || task.batch.role !== "task" ? "finished" : "cancelled";
  return task.state === "deferred" || task.state === "finished" ? task.state : "pending";
}

function graphOf(holds: Hold[]): GraphNode[] {
  const tasks = new Set(holds.map((hold) => hold.task));
  const nodes: GraphNode[] = [];
  for (const task of tasks) {
    const deps = task.deps.filter((dep) => dep.batch.role !== "asset");
    for (const dep of deps) tasks.add(dep);
    nodes.push({
      key: task.key,
      name: task.batch.options.name,
      kind: task.batch.role === "task" ? task.batch.options.kind : "data",
      status: graphStatus(task),
      deps: deps.map((d) => d.key),
    });
  }
  return nodes;
}

function replicate(state: State, request: Request, holds: Hold[], copies: number): void {
  const failed = holds.map(failureOf).find((outcome) => outcome);
  if (failed) return request.fail(failed.failure);
  let left = holds.length;
  if (left === 0) return request.answer();
  for (const { task } of holds) {
    spread(state, task, copies, (failure) => {
      if (failure) request.fail(failure);
      else if (--left === 0) request.answer();
    });
  }
}
