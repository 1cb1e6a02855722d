import { closest } from "fastest-levenshtein";
import type { Hono } from "hono";
import { checkEach } from "../../client/options.ts";
import { parseDuration } from "../../wire/units.ts";
import { dashboardApp } from "../dashboard/app.ts";
import type { Engine } from "../engine.ts";
import { checkLog, type Log } from "../log.ts";
import { checkToken } from "../net/address.ts";
import { readVariable } from "../net/environment.ts";
import { Tokens } from "../net/guards.ts";
import { websocket } from "../net/runtime.ts";
import { newSecret } from "../net/secrets.ts";
import { admitClient } from "./client_tenant.ts";
import { Door } from "./door.ts";
import { appOf } from "./routes.ts";
import { ServedEngine } from "./served_engine.ts";
import { Workers } from "./workers.ts";

/**
 * Whom a server admits, and how long it waits for them. Durations are milliseconds, or texts such as `"30s"`.
 *
 * ```ts
 * import { createApp } from "@afar/core/server";
 *
 * await using cluster = createApp({ joinToken: crypto.randomUUID(), lostAfter: "1m" });
 * console.log(cluster.joinToken === cluster.token); // false
 * ```
 */
export interface AppOptions {
  /** Admits clients. Unless given, `AFAR_TOKEN`, or else a new one. */
  token?: string;
  /** Admits workers. Unless given, `AFAR_JOIN_TOKEN`, or else `token`. */
  joinToken?: string;
  /** How long a worker may be silent, or a client cut off, before it is given up. `"20s"` unless given. */
  lostAfter?: number | string;
  /** How long it waits for clients and workers after a restart. `"3s"` unless given; with 0 it adopts nothing. */
  grace?: number | string;
  /** Takes a line for each thing that an operator would want to know. */
  log?: (line: string) => void;
}

/**
 * A scheduler as a hono app.
 *
 * ```ts
 * import { createApp } from "@afar/core/server";
 *
 * await using cluster = createApp();
 * const headers = { authorization: `Bearer ${cluster.token}` };
 * console.log((await cluster.app.request("/metrics", { headers })).status); // 200
 * ```
 */
export interface ClusterApp extends AsyncDisposable {
  /** Its routes. Mount them under any prefix. */
  readonly app: Hono;
  /** What `Bun.serve` needs as its `websocket` option. Deno needs nothing. */
  // deno-lint-ignore no-explicit-any -- Bun's types are not there on Deno
  readonly websocket: any;
  /** What clients must present. */
  readonly token: string;
  /** What workers must present. */
  readonly joinToken: string;
  /** Hangs up on clients and workers, which then wait for a new server. */
  close(): Promise<void>;
}

const LOST_AFTER_MS = 20_000;
const GRACE_MS = 3_000;

export const appChecks = {
  token: checkToken,
  joinToken: checkToken,
  lostAfter: (given: unknown, name: string): number => parseDuration(name, given),
  grace: (given: unknown, name: string): number => /^0(m?s)?$/.test(String(given)) ? 0 : parseDuration(name, given),
  log: checkLog,
};

/** The same as `createApp`, with `engine`, if given, in place of afar's own scheduler and workers. */
export function createAppOn(engine: Engine | undefined, options: AppOptions): ClusterApp {
  const given = checkEach(options, appChecks, closest) as AppOptions & { lostAfter?: number; grace?: number };
  const token = given.token ?? checkToken(readVariable("AFAR_TOKEN") ?? newSecret(), "AFAR_TOKEN");
  const joinToken = given.joinToken ?? checkToken(readVariable("AFAR_JOIN_TOKEN") ?? token, "AFAR_JOIN_TOKEN");
  let isClosed = false;
  const log: Log = (line) => isClosed || given.log?.(line);
  const workers = engine ? undefined : new Workers(new ServedEngine(given.grace ?? GRACE_MS, log), log);
  const chosen = engine ?? workers!.engine;
  const door = new Door(
    {
      client: (link, _, isReturning) => admitClient(chosen, link, isReturning),
      worker: (link, hello, isReturning) =>
        workers?.admit(link, hello, isReturning) ??
          { reason: "refused", message: "Cannot join, as this server's engine has workers of its own. Add one there." },
    },
    given.lostAfter ?? LOST_AFTER_MS,
    log,
  );
  const close = async () => {
    if (isClosed) return;
    isClosed = true;
    door.close();
    await chosen.close();
  };
  const tokens = new Tokens({ client: token, worker: joinToken });
  const app = appOf({ engine: chosen, tokens, door, workers }, dashboardApp(chosen, token));
  return { app, websocket, token, joinToken, close, [Symbol.asyncDispose]: close };
}

/**
 * Makes a scheduler to mount in a hono app of your own. It has no workers until some `join` it.
 *
 * ```ts
 * import { createApp } from "@afar/core/server";
 * import { Hono } from "hono";
 *
 * await using cluster = createApp({ token: crypto.randomUUID() });
 * const app = new Hono().route("/afar", cluster.app);
 * console.log(await (await app.request("/afar/healthz")).text()); // ok
 * ```
 */
export function createApp(options: AppOptions = {}): ClusterApp {
  return createAppOn(undefined, options);
}
