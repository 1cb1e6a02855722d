import { availableParallelism, totalmem } from "node:os";
import { closest } from "fastest-levenshtein";
import { checkCount, checkEach, checkResources } from "../client/options.ts";
import { isPermitted } from "../wire/permissions.ts";
import type { WorkerOffer } from "../wire/tasks.ts";
import { parseSize, show } from "../wire/units.ts";

/**
 * One worker: a store of values, and threads.
 *
 * ```ts
 * import { currentTask, localCluster, type WorkerOptions } from "@afar/core";
 *
 * const trainer: WorkerOptions = { name: "trainer", threads: 1, resources: { GPU: 1 } };
 * await using afar = await localCluster({ workers: [trainer] });
 * console.log(await afar.with({ resources: { GPU: 1 } }).get(() => currentTask().worker)); // trainer
 * ```
 */
export interface WorkerOptions {
  /** What `workers` and `cluster.workers()` call it. */
  name?: string;
  /** How many tasks it runs at once. The host's cores unless given. */
  threads?: number;
  /** What its store keeps in memory before it spills to disk: bytes, or a text such as `"4GB"`. Half the host's unless given. */
  memory?: number | string;
  /** What it has for tasks to hold, such as `{ GPU: 1 }`. */
  resources?: Record<string, number>;
}

/** For a Deno that may not ask. */
const ASSUMED_MEMORY_BYTES = 4 * 1024 ** 3;

export const workerChecks = {
  name(given: unknown): unknown {
    if (typeof given === "string" && given !== "" && given.length <= 200) return given;
    throw new TypeError(`Cannot use ${show(given)} as a worker's name. Give a string of 1 to 200 characters.`);
  },
  threads: checkCount,
  memory: (given: unknown, name: string): number => parseSize(name, given),
  resources: checkResources,
};

/** Checks a worker's options. Defaults share the host among `share` workers. */
export function offerOf(options: WorkerOptions, defaultName: string, share = 1): WorkerOffer {
  const given = checkEach(options, workerChecks, closest) as Partial<WorkerOffer>;
  const cores = () => globalThis.navigator?.hardwareConcurrency ?? availableParallelism();
  const memory = () => isPermitted({ name: "sys", kind: "systemMemoryInfo" }) ? totalmem() : ASSUMED_MEMORY_BYTES;
  return {
    name: given.name ?? defaultName,
    threads: given.threads ?? Math.max(1, Math.floor(cores() / share)),
    memory: given.memory ?? Math.floor(memory() / 2 / share),
    resources: given.resources ?? {},
  };
}
