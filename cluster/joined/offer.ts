import { resolve } from "node:path";
import { closest } from "fastest-levenshtein";
import { checkEach } from "../../client/options.ts";
import { parseEndpoint } from "../../sandbox/services/hosts.ts";
import { realPath } from "../../sandbox/services/real_path.ts";
import type { Ceiling, WorkerOffer } from "../../wire/tasks.ts";
import { show } from "../../wire/units.ts";
import { offerOf, workerChecks, type WorkerOptions } from "../worker_offer.ts";

/** A worker that runs other people's code. */
export interface ServedWorkerOptions extends WorkerOptions {
  /** The most that it grants a task: a list, or `true` for everything of that kind. Nothing unless given. */
  allow?: Ceiling;
}

function checkGrants(given: unknown, name: string): unknown {
  if (given === false) return undefined;
  if (given === true || (Array.isArray(given) && given.every((item) => typeof item === "string" && item))) return given;
  throw new TypeError(`Cannot use ${show(given)} as ${name}. Give a list of names, or true for all.`);
}

function checkNative(given: unknown): unknown {
  if (typeof given === "boolean") return given;
  throw new TypeError(`Cannot use ${show(given)} as allow.native. Give true or false.`);
}

const ceilingChecks = {
  read: checkGrants,
  write: checkGrants,
  net: checkGrants,
  env: checkGrants,
  native: checkNative,
};

export const servedWorkerChecks = {
  ...workerChecks,
  allow: (given: unknown): unknown => checkEach(given, ceilingChecks, closest, "allow."),
};

/** Its ceiling names folders by their real paths, which mean the same whatever a client's folder is. */
export async function servedOfferOf(
  { allow = {}, ...own }: ServedWorkerOptions,
  defaultName: string,
): Promise<WorkerOffer> {
  const ceiling = { ...allow };
  for (const kind of ["read", "write"] as const) {
    const paths = allow[kind];
    if (Array.isArray(paths)) ceiling[kind] = await Promise.all(paths.map((path) => realPath(path)));
  }
  if (Array.isArray(allow.net)) allow.net.forEach(parseEndpoint);
  return { ...offerOf(own, defaultName), ceiling };
}

/**
 * What the server is told. It compares paths by their text, and tasks name a folder as its flag did, links and all. The
 * worker still checks them against the real paths alone, so a link that is changed later grants nothing new.
 */
export function announcementOf(offer: WorkerOffer, allow: Ceiling = {}): WorkerOffer {
  const ceiling = { ...offer.ceiling };
  for (const kind of ["read", "write"] as const) {
    const [real, given] = [ceiling[kind], allow[kind]];
    if (!Array.isArray(real) || !Array.isArray(given)) continue;
    ceiling[kind] = [...new Set([...real, ...given.map((path) => resolve(path))])];
  }
  return { ...offer, ceiling };
}
