/** Answers what sessions ask about workers and the whereabouts of values, which only Dask knows. */
import type { Request } from "../../scheduler/coordination/requests.ts";
import type { DelegatedQuestion } from "../../scheduler/delegate.ts";
import { failureOf } from "../../scheduler/holds.ts";
import { awaitWorkers } from "../../scheduler/membership.ts";
import { statusOf } from "../../scheduler/status.ts";
import type { Hold, Task } from "../../scheduler/task.ts";
import { ClusterError, faultOf } from "../../wire/errors.ts";
import type { ClusterStatus } from "../../wire/status.ts";
import type { WorkerInfo } from "../../wire/tasks.ts";
import type { Context } from "./context.ts";
import type { Values } from "./values.ts";

/** Counts what is still wanted of what Dask has on each worker, and what actors' executors have. */
async function describeWorkers({ bridge, members, tickets }: Context): Promise<WorkerInfo[]> {
  const { data: census } = await bridge.call("census", []);
  const wanted = (keys: string[] = []) =>
    keys.map((key) => tickets.withKey(key)).filter((ticket) => tickets.isHeld(ticket));
  const bytesOf = (keys?: string[]) => wanted(keys).reduce((total, { task }) => total + task.size, 0);
  return members.all().map(({ address, worker }) => {
    const [stored, spilled] = census[address] ?? [];
    const info = worker.info();
    info.storedValues += wanted(stored).length;
    info.storedBytes += bytesOf(stored);
    info.spilledBytes += bytesOf(spilled);
    return info;
  });
}

export async function describeCluster(context: Context): Promise<ClusterStatus> {
  const infos = new Map((await describeWorkers(context)).map((info) => [info.name, info]));
  const status = statusOf(context.state);
  const waits = [
    { reason: "their inputs are not ready", tasks: status.tasks.waiting },
    { reason: "Dask has yet to start them, or their actor has earlier calls", tasks: status.tasks.ready },
  ];
  const workers = status.workers.map((worker) => ({ ...worker, ...infos.get(worker.name) }));
  return { ...status, workers, waits: waits.filter(({ tasks }) => tasks > 0) };
}

async function whoHas({ bridge, members, tickets, dask }: Context, task: Task): Promise<string[]> {
  const ticket = task.holders.has(dask) && tickets.heldFor(task);
  const addresses = ticket ? (await bridge.call("who_has", [ticket.key])).data : [];
  return members.all()
    .filter(({ address, worker }) => addresses.includes(address) || task.holders.has(worker))
    .map(({ worker }) => worker.name);
}

async function replicate({ bridge, tickets }: Context, values: Values, tasks: Task[], copies?: number): Promise<void> {
  await Promise.all(tasks.filter(({ batch }) => batch.callee).map((task) => values.share(task)));
  const keys = tasks.flatMap((task) => tickets.heldFor(task)?.key ?? []);
  if (keys.length > 0 && copies !== 0) await bridge.call("replicate", [keys, copies ?? null]);
}

async function retire(context: Context, values: Values, names: string[]): Promise<void> {
  const { bridge, members, state } = context;
  const leaving = [...new Set(names)].map((name) => {
    const member = members.named(name);
    if (!member) throw new ClusterError(`Cannot retire '${name}' as no worker has that name.`);
    if (member.worker.actors.size === 0) return member;
    throw new ClusterError(
      `Cannot retire '${name}' as it has actors, which cannot move on a Dask cluster. Dispose of them first.`,
    );
  });
  if (leaving.length === 0) return;
  const results = state.tasks.values().filter(({ batch, holders }) =>
    batch.callee && leaving.some(({ worker }) => holders.has(worker))
  );
  await Promise.all(results.map((task) => values.share(task)));
  const { data: retired } = await bridge.call("retire", [leaving.map(({ address }) => address)]);
  context.change(() => {
    for (const member of leaving) if (retired.includes(member.address)) members.remove(member);
  });
  const stayed = leaving.find(({ address }) => !retired.includes(address));
  if (!stayed) return;
  throw new ClusterError(
    `Cannot retire '${stayed.worker.name}' as Dask found no other worker to take its values. Add one first.`,
  );
}

function answerTo(context: Context, values: Values, question: DelegatedQuestion, tasks: Task[]): Promise<unknown> {
  switch (question.op) {
    case "workers":
      return describeWorkers(context);
    case "status":
      return describeCluster(context);
    case "who-has":
      return whoHas(context, tasks[0]);
    case "replicate":
      return replicate(context, values, tasks, question.copies);
    case "retire":
      return retire(context, values, question.names);
  }
}

export async function answer(
  context: Context,
  values: Values,
  request: Request,
  question: DelegatedQuestion,
  holds: Hold[],
): Promise<void> {
  if (question.op === "workers" && question.count) return awaitWorkers(context.state, request, question.count);
  try {
    // Dask first hears of what the session said before it asked.
    await Promise.resolve();
    const data = await answerTo(context, values, question, holds.map(({ task }) => task));
    const failed = question.op === "replicate" && holds.map(failureOf).find((outcome) => outcome);
    context.change(() => failed ? request.fail(failed.failure) : request.answer({ data }));
  } catch (error) {
    context.change(() => request.fail({ fault: faultOf(error) }));
  }
}
