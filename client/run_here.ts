/** Runs tasks on the caller's own thread, for `where: "locally"` and `replay()`. */
import { capture } from "../scope/capture.ts";
import { resolveImport } from "../scope/library/gather.ts";
import { pick } from "../wire/bundle.ts";
import type { Recipe } from "../wire/client_messages.ts";
import { AfarError, faultOf, timeoutFault } from "../wire/errors.ts";
import { NativeTask } from "../wire/native_task.ts";
import type { CallInput } from "../wire/task_call.ts";
import type { Failure, Input, TaskOptions } from "../wire/tasks.ts";
import { Flag, type Value } from "../wire/value.ts";
import type { Hold } from "./hold.ts";
import type { Prepared } from "./inputs.ts";
import type { Session } from "./session.ts";
import type { Job } from "./submit.ts";
import { taskClient } from "./task_client.ts";

type Outcome = { value: Value } | { failure: Failure };

/** Holds of one's own on a task's inputs, which the user may release meanwhile. */
class Borrowed {
  #holds: Hold[] = [];

  constructor(readonly session: Session) {}

  add(key: string): Hold {
    const hold = this.session.newHold("deferred", { name: key, settings: {} }, key);
    hold.isObserved = true;
    this.session.send({ type: "hold", hold: hold.id, key });
    this.#holds.push(hold);
    return hold;
  }

  input({ value, stored, deps }: Input<string>): Held {
    return {
      value,
      stored: stored === undefined ? undefined : this.add(stored),
      deps: deps?.map((key) => this.add(key)),
    };
  }

  release(): void {
    for (const hold of this.#holds) this.session.release(hold);
  }
}

interface Held {
  value?: Value;
  stored?: Hold;
  deps?: Hold[];
}

/** Rejects with a `Failure`, so that an input's error reaches the dependent unchanged. */
async function fetchValue(session: Session, hold: Hold): Promise<Value> {
  await new Promise((resolve) => session.whenSettled(hold, resolve));
  if (hold.status !== "finished") throw hold.failure;
  return hold.value ??
    await session.requests.ask({ op: "fetch", hold: hold.id }, ({ value }) => value!).catch((error) => {
      throw { fault: faultOf(error) };
    });
}

async function execute(
  session: Session,
  hold: Hold,
  options: TaskOptions,
  program: Held,
  args: Held,
): Promise<Outcome> {
  const inputs = new Map<number, Uint8Array>();
  const ids = new Map<string, number>();
  const load = async ({ value, stored, deps = [] }: Held): Promise<CallInput> => {
    const numbers = deps.map(({ key }) => ids.get(key!) ?? ids.set(key!, ids.size).size - 1);
    await Promise.all(
      deps.map(async (dep, index) => inputs.set(numbers[index], (await fetchValue(session, dep)).bytes)),
    );
    return { bytes: (stored ? await fetchValue(session, stored) : value)?.bytes, deps: numbers };
  };
  let loaded: CallInput[];
  try {
    loaded = await Promise.all([load(program), load(args)]);
  } catch (failure) {
    return { failure: failure as Failure };
  }
  const stopped = new AbortController();
  if (hold.status === "pending") session.whenSettled(hold, () => hold.status === "cancelled" && stopped.abort());
  const { identities } = session.platform.realm;
  const task = new NativeTask({
    capture,
    resolve: resolveImport,
    isSameHost: true,
    identities,
    openClient: () => taskClient(session),
  });
  const progress = (fraction: number) => void (hold.progress = fraction);
  let timer: ReturnType<typeof setTimeout> | undefined;
  return await new Promise<Outcome>((resolve) => {
    // Nothing can stop code on this thread, but a task that waits too long still fails.
    const { timeoutMs } = options;
    if (timeoutMs) {
      timer = setTimeout(
        () => (stopped.abort(), resolve({ failure: { fault: timeoutFault(timeoutMs) } })),
        Math.min(timeoutMs, 2 ** 31 - 1),
      );
    }
    stopped.signal.addEventListener("abort", () => clearTimeout(timer));
    task.start({
      options,
      program: loaded[0],
      args: loaded[1],
      input: (id) => inputs.get(id),
      info: { key: session.keyOf(hold), worker: "local", attempt: 1, signal: stopped.signal, progress },
      finish: (value) => resolve({ value: value! }),
      fail: (failure) => resolve({ failure }),
      print: (stream, text) =>
        session.reports.output({ hold: hold.id, key: session.keyOf(hold), attempt: 1, stream, text }),
    });
  }).finally(() => clearTimeout(timer));
}

export function runHere(session: Session, hold: Hold, job: Job, args: Prepared | undefined): void {
  session.send({ type: "reserve", hold: hold.id });
  const borrowed = new Borrowed(session);
  const held = (input?: Prepared) =>
    borrowed.input({ value: input?.value, deps: input?.deps?.map((id) => session.keyOf(session.holds.get(id)!)) });
  const { options } = job;
  const inputs = [held(job.program), held(args)] as const;
  queueMicrotask(async () => {
    let outcome: Outcome | undefined;
    for (let attempt = 0; hold.status !== "cancelled" || hold.isReleased; attempt++) {
      outcome = await execute(session, hold, options, ...inputs);
      if ("value" in outcome || attempt >= (options.retries ?? 0)) break;
    }
    if (outcome && "value" in outcome) session.send({ type: "put", hold: hold.id, value: outcome.value, options });
    else if (outcome) session.send({ type: "fail", hold: hold.id, failure: outcome.failure });
    borrowed.release();
    if (options.kind === "bundle") session.release(hold);
  });
}

async function replayOutcome(session: Session, hold: Hold, borrowed: Borrowed): Promise<Outcome> {
  const { options, program, args, index } = await session.requests.ask({ op: "recipe", hold: hold.id }, ({ data }) => {
    const recipe = data as Recipe;
    return { ...recipe, program: borrowed.input(recipe.program ?? {}), args: borrowed.input(recipe.args ?? {}) };
  });
  if (options.kind === "pick") {
    const outcome = await replayOutcome(session, args.deps![0], borrowed);
    return "value" in outcome ? { value: pick(outcome.value, index!) } : outcome;
  }
  if ((options.kind !== "call" && options.kind !== "bundle") || !(program.value ?? program.stored)) {
    throw new AfarError(
      `Cannot replay '${options.name}'. Only blocks and functions can be run again, not scattered data or actors.`,
    );
  }
  if (hold.origin.isForeign || (program.value && program.value.bytes[0] & Flag.untrusted)) {
    throw new AfarError(`Cannot replay '${options.name}', as its code came from another client or task.`);
  }
  return await execute(session, hold, options, program, args);
}

export async function replay(session: Session, hold: Hold): Promise<unknown> {
  const borrowed = new Borrowed(session);
  try {
    const outcome = await replayOutcome(session, hold, borrowed);
    if ("value" in outcome) return session.decode(outcome.value, true);
    throw session.reports.errorOf(outcome.failure, true, hold);
  } finally {
    borrowed.release();
  }
}
