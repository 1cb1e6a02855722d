import { hostname } from "node:os";
import { closest } from "fastest-levenshtein";
import { isPermitted } from "../../wire/permissions.ts";
import { checkEach } from "../../client/options.ts";
import type { Engine } from "../engine.ts";
import type { JoinedWorker, JoinOptions } from "../joined/join.ts";
import { servedWorkerChecks, type ServedWorkerOptions } from "../joined/offer.ts";
import { addressOf, DEFAULT_PORT, isLoopback, isWildcard } from "../net/address.ts";
import { bindingChecks, warnIfExposed } from "../net/binding.ts";
import { listen, type Listener, type Tls } from "../net/runtime.ts";
import { appChecks, type AppOptions, createAppOn } from "./create_app.ts";

/**
 * A server, and its own worker. With `threads: 0` it has none.
 *
 * ```ts
 * import { serve } from "@afar/core/server";
 *
 * await using server = await serve({ port: 0, threads: 1, allow: { env: ["TZ"] } });
 * ```
 */
export interface ServeOptions extends AppOptions, ServedWorkerOptions {
  /** The address to listen on. `"127.0.0.1"` unless given. */
  host?: string;
  /** 8790 unless given; 0 picks a free one. */
  port?: number;
  /** With this it speaks HTTPS. */
  tls?: Tls;
}

/**
 * A server that is listening.
 *
 * ```ts
 * import { serve } from "@afar/core/server";
 *
 * const server = await serve({ port: 0, threads: 0 });
 * console.log(server.url); // http://127.0.0.1:…
 * await server.close();
 * ```
 */
export interface Server extends AsyncDisposable {
  /** What to give `connect` and `join`. */
  readonly url: string;
  /** What clients must present. */
  readonly token: string;
  /** What workers must present. */
  readonly joinToken: string;
  /** Stops it and its own worker. Clients and other workers wait for a new server on the same port. */
  close(): Promise<void>;
}

/** What the command line puts in place of a server's usual parts. */
export interface ServerParts {
  /** It takes the place of the server's own worker too. */
  engine?: Engine;
  startWorker?(url: string, options: JoinOptions): Promise<Pick<JoinedWorker, "close">>;
}

const checks = {
  ...appChecks,
  ...bindingChecks,
  ...servedWorkerChecks,
  threads: (given: unknown, name: string) => given === 0 ? 0 : servedWorkerChecks.threads(given, name),
};

async function joinHere(url: string, options: JoinOptions): Promise<JoinedWorker> {
  return await (await import("../joined/join.ts")).join(url, options);
}

/** The same as `serve`, with other parts. */
export async function serveWith(
  { engine, startWorker = joinHere }: ServerParts,
  options: ServeOptions,
): Promise<Server> {
  const { host = "127.0.0.1", port = DEFAULT_PORT, tls, token, joinToken, lostAfter, grace, log, ...worker } =
    checkEach(options, checks, closest) as ServeOptions;
  // Nobody can be coming back to a port that has only now been picked.
  const cluster = createAppOn(engine, {
    token,
    joinToken,
    lostAfter,
    grace: grace ?? (port === 0 ? 0 : undefined),
    log,
  });
  const listeners: Listener[] = [];
  let own: Pick<JoinedWorker, "close"> | undefined;
  const close = async () => {
    // The door shuts first, or clients would be told that the worker is lost and not wait for the next server.
    await Promise.all([cluster.close(), own?.close()]);
    for (const listener of listeners.splice(0)) listener.close();
  };
  const open = (host: string, port: number, tls?: Tls) => {
    listeners.push(listen(cluster.app.fetch, host, port, tls));
    const mayName = isPermitted({ name: "sys", kind: "hostname" });
    return addressOf(isWildcard(host) ? mayName ? hostname() : "localhost" : host, listeners.at(-1)!.port, !!tls);
  };
  try {
    const url = open(host, port, tls);
    warnIfExposed(host, tls, log);
    if (!engine && worker.threads !== 0) {
      // The certificate need not be valid for any address at which this host can reach itself.
      const inside = tls || !isLoopback(host) ? open("127.0.0.1", 0) : url;
      own = await startWorker(inside, {
        ...worker,
        name: worker.name ?? "server",
        token: cluster.joinToken,
        listen: false,
      });
    }
    return { url, token: cluster.token, joinToken: cluster.joinToken, close, [Symbol.asyncDispose]: close };
  } catch (error) {
    await close();
    throw error;
  }
}

/**
 * Starts a scheduler and one worker, as `afar serve` does. It resolves once they are ready.
 *
 * ```ts
 * import { connect } from "@afar/core";
 * import { serve } from "@afar/core/server";
 *
 * await using server = await serve({ port: 0, threads: 1 });
 * await using afar = await connect(server.url, { token: server.token });
 * console.log(await afar.get(() => 6 * 7)); // 42
 * ```
 */
export function serve(options: ServeOptions = {}): Promise<Server> {
  return serveWith({}, options);
}
