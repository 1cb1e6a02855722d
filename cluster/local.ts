import { closest } from "fastest-levenshtein";
import { Afar } from "../client/afar.ts";
import { handles } from "../client/handles.ts";
import { hostPlatform } from "../client/host_platform.ts";
import { checkEach } from "../client/options.ts";
import { Session } from "../client/session.ts";
import type { ClientLink } from "../wire/client_messages.ts";
import type { WorkerOffer } from "../wire/tasks.ts";
import { show } from "../wire/units.ts";
import { EmbeddedCluster } from "./embedded.ts";
import { bindingChecks } from "./net/binding.ts";
import { offerOf, workerChecks, type WorkerOptions } from "./worker_offer.ts";

/**
 * One worker, or with `workers` several, for which the other options are defaults.
 *
 * ```ts
 * import { localCluster } from "@afar/core";
 *
 * await using afar = await localCluster({ threads: 1, workers: [{ name: "left" }, { name: "right" }] });
 * console.log((await afar.cluster.workers()).length); // 2
 * ```
 */
export interface LocalClusterOptions extends WorkerOptions {
  /** The workers, each with a store and threads of its own. */
  workers?: readonly WorkerOptions[];
  /** Serves the dashboard on 127.0.0.1, on a free port unless one is given. `afar.cluster.dashboardUrl` opens it. */
  dashboard?: boolean | { port?: number };
}

/** An `Afar` whose link is opened on first use, unless it is open already and must be listened to from now on. */
export function afarOn(openLink: () => ClientLink, { isOpen = false } = {}): Afar {
  const session = new Session(hostPlatform, handles, openLink);
  if (isOpen) void session.link;
  return new Afar(session);
}

function checkDashboard(given: unknown): unknown {
  if (typeof given === "boolean") return given;
  if (typeof given === "object") return checkEach(given, { port: bindingChecks.port }, closest, "dashboard.");
  throw new TypeError(`Cannot use ${show(given)} as dashboard. Give true, or a port as in { port: 8790 }.`);
}

export function offersOf(options: LocalClusterOptions): WorkerOffer[] {
  const checkWorkers = (given: unknown) => {
    if (Array.isArray(given) && given.length > 0) return given;
    throw new TypeError(
      "Cannot use that as workers. Give one object for each, as in workers: [{ threads: 1 }, { threads: 1 }].",
    );
  };
  const { workers = [{}], dashboard: _, ...shared }: LocalClusterOptions = checkEach(options, {
    ...workerChecks,
    workers: checkWorkers,
    dashboard: checkDashboard,
  }, closest);
  const offers = workers.map((own, index) => offerOf({ ...shared, ...own }, `worker-${index + 1}`, workers.length));
  const twice = offers.find(({ name }, index) => offers.findIndex((other) => other.name === name) < index);
  if (twice) throw new TypeError(`Cannot have two workers named '${twice.name}'. Give each its own name.`);
  return offers;
}

/** A link to a new cluster of its own, which ends with it. */
export function linkToNewCluster(offers: WorkerOffer[]): ClientLink {
  const cluster = new EmbeddedCluster(offers);
  return cluster.connect(() => cluster.close());
}

/**
 * Starts a cluster of threads in this process.
 *
 * ```ts
 * import { localCluster } from "@afar/core";
 *
 * await using afar = await localCluster({ threads: 2, memory: "1GB" });
 * console.log(await afar.get(() => 6 * 7)); // 42
 * ```
 */
export async function localCluster(options: LocalClusterOptions = {}): Promise<Afar> {
  const offers = offersOf(options);
  const { dashboard } = options;
  if (!dashboard) return afarOn(() => linkToNewCluster(offers));
  const { linkWithDashboard } = await import("./dashboard/local_link.ts");
  const link = await linkWithDashboard(offers, dashboard === true ? 0 : dashboard.port ?? 0);
  return afarOn(() => link, { isOpen: true });
}
