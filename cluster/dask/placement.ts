/** Says in Dask's terms what a task's options ask for. */
import { eligibleFor, obstacleTo } from "../../scheduler/eligibility.ts";
import type { State } from "../../scheduler/state.ts";
import type { Batch } from "../../scheduler/task.ts";
import { excess } from "../../wire/allow.ts";
import type { Fault } from "../../wire/errors.ts";
import type { Ceiling, TaskOptions } from "../../wire/tasks.ts";
import type { Members } from "./members.ts";
import type { Placement } from "./messages.ts";

const KEY_NAME_CHARACTERS = 80;

/** A message with a larger integer, or with half a surrogate pair, would break Dask's connection. */
const bounded = (amount: number) => Math.max(-Number.MAX_SAFE_INTEGER, Math.min(amount, Number.MAX_SAFE_INTEGER));

/** Dask groups tasks by the part of the key before the first dash that is not followed by a plain word. */
export function daskKey(name: string, ticket: number, server: string): string {
  const group = name.slice(0, KEY_NAME_CHARACTERS).replace(/[^\p{L}\p{N}_.: -]|-(?!\p{L}+(-|$))/gu, "_");
  return `${group || "task"}-${ticket}-${server}`;
}

/** Every executor has the server's ceiling, so what it forbids can never run. */
export function refusalOf({ name, native, allow }: TaskOptions, ceiling: Ceiling): Fault | undefined {
  const beyond = excess(allow, ceiling);
  const flag = native && !ceiling.native ? "--allow-native" : beyond && `--allow-${beyond.kind}=${beyond.grant}`;
  if (!flag) return undefined;
  const message = `Cannot run '${name}' as no worker grants what it asks for. Start 'afar serve --dask' with ${flag}.`;
  return { name: "PermissionError", message };
}

/** Gives nothing while none of the workers that a task must have is present: Dask would take the names for hosts. */
export function placementOf(options: TaskOptions, members: Members): Placement | undefined {
  const { kind, workers = [], allowOtherWorkers, resources = {}, priority, retries } = options;
  const placement: Placement = {};
  const addresses = workers.flatMap((name) => members.named(name)?.address ?? []);
  if (addresses.length > 0) {
    placement.workers = addresses;
    placement.allow_other_workers = allowOtherWorkers;
  } else if (workers.length > 0 && !allowOtherWorkers) return undefined;
  const wanted = Object.entries(resources).filter(([, amount]) => amount > 0).map((
    [name, amount],
  ) => [name.toWellFormed(), bounded(amount)]);
  if (wanted.length > 0 && kind !== "pick") placement.resources = Object.fromEntries(wanted);
  if (priority) placement.priority = bounded(priority);
  if (retries && kind !== "stream") placement.retries = retries;
  return placement;
}

/** Why no worker that is present could take a task, if none could. */
export function whyStuck(state: State, batch: Batch): string | undefined {
  return eligibleFor(state, batch).size === 0 ? obstacleTo(state, batch.options).why : undefined;
}
