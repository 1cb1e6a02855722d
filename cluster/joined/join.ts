import { closest } from "fastest-levenshtein";
import { checkEach } from "../../client/options.ts";
import { ClusterError } from "../../wire/errors.ts";
import type { WorkerOffer } from "../../wire/tasks.ts";
import { show } from "../../wire/units.ts";
import { KeepAlive } from "../keep_alive.ts";
import { checkLog, type Log } from "../log.ts";
import { addressOf, checkPem, checkToken, isWildcard, parseAddress, showAddress, type Target } from "../net/address.ts";
import { bindingChecks, warnIfExposed } from "../net/binding.ts";
import { readTrustedCertificates, readVariable } from "../net/environment.ts";
import { listen, type Listener, type Tls } from "../net/runtime.ts";
import { Membership } from "./membership.ts";
import { announcementOf, servedOfferOf, servedWorkerChecks, type ServedWorkerOptions } from "./offer.ts";
import { valueAppOf } from "./value_app.ts";
import { newWorkerName } from "./worker_name.ts";

/**
 * A worker, how it is let in, and where its peers fetch its values.
 *
 * ```ts
 * import { join, serve } from "@afar/core/server";
 *
 * await using server = await serve({ port: 0, threads: 0 });
 * await using worker = await join(server.url, { token: server.joinToken, threads: 1, listen: false });
 * ```
 */
export interface JoinOptions extends ServedWorkerOptions {
  /** The server's join token. Unless given, `AFAR_JOIN_TOKEN`, or else `AFAR_TOKEN`. */
  token?: string;
  /** Certificates to trust in place of the system's, as PEM text. The file that `AFAR_TLS_CA` names, unless given. */
  ca?: string;
  /** Whether peers may call it. If not, its values reach them through the server. With a TLS server it needs `tls`. */
  listen?: boolean;
  /** The address to listen on. Unless given, the one by which this host reaches the server. */
  host?: string;
  /** A free one unless given. */
  port?: number;
  /** The host name or URL at which peers find it, if that is not where it listens. */
  advertise?: string;
  /** With this, peers fetch over HTTPS. */
  tls?: Tls;
  /** Takes a line for each thing that an operator would want to know. */
  log?: (line: string) => void;
}

/**
 * A worker that has joined. It holds the process open, and outlasts cuts and restarts of its server.
 *
 * ```ts
 * import { join, serve } from "@afar/core/server";
 *
 * await using server = await serve({ port: 0, threads: 0 });
 * const worker = await join(server.url, { token: server.joinToken, threads: 1 });
 * await worker.retire();
 * console.log(await worker.ended); // retired
 * ```
 */
export interface JoinedWorker extends AsyncDisposable {
  /** What `afar.cluster.workers()` calls it. */
  readonly name: string;
  /**
   * Resolves when it has ended, with why: it was retired; it was closed; or it drained itself as a native thread would
   * not stop, and only the end of this process will stop that. Rejects if the server no longer takes its token.
   */
  readonly ended: Promise<"retired" | "closed" | "stuck">;
  /** Moves its values and actors to other workers, and ends it. Rejects, and works on, if none could take them. */
  retire(): Promise<void>;
  /** Ends it at once. What it alone held is computed again where that is possible. */
  close(): Promise<void>;
}

/** How often a worker with a stuck thread asks again to be drained, while nothing can take its values. */
const DRAIN_AGAIN_MS = 1_000;

const checks = {
  ...servedWorkerChecks,
  ...bindingChecks,
  token: checkToken,
  ca: checkPem,
  log: checkLog,
  listen(given: unknown): unknown {
    if (typeof given === "boolean") return given;
    throw new TypeError(`Cannot use ${show(given)} as listen. Give true or false.`);
  },
  advertise(given: unknown, name: string): unknown {
    if (String(given).includes("://")) return showAddress(parseAddress(String(given)));
    if (!/^([^:]+|\[.+\]):\d+$/.test(String(given))) return bindingChecks.host(given, name);
    throw new TypeError(`Cannot use ${show(given)} as ${name}. With a port, give a URL, such as https://${given}.`);
  },
};

class Joined {
  readonly name: string;
  readonly joining = Promise.withResolvers<void>();
  #ending = Promise.withResolvers<"retired" | "closed" | "stuck">();
  readonly ended = this.#ending.promise;
  #membership: Membership;
  #keepAlive = new KeepAlive();
  #listener: Listener | undefined;
  #url: string | undefined;
  #draining: PromiseWithResolvers<void> | undefined;
  #isStuck = false;
  #hasJoined = false;
  #closing: Promise<void> | undefined;
  #log: Log;

  constructor(readonly target: Target, readonly offer: WorkerOffer, readonly options: JoinOptions) {
    this.name = offer.name;
    this.#log = options.log ?? (() => {});
    this.#keepAlive.set(true);
    this.#membership = this.#begin();
  }

  retire(): Promise<void> {
    if (this.#closing) return this.#closing;
    if (!this.#membership.uplink.isAttached) {
      return Promise.reject(new ClusterError(`Cannot retire '${this.name}', as the server is out of reach.`));
    }
    if (!this.#draining) this.#membership.uplink.send([{ type: "drain" }]);
    return (this.#draining ??= Promise.withResolvers()).promise;
  }

  close(): Promise<void> {
    return this.#end("closed");
  }

  #begin(): Membership {
    const announced = announcementOf(this.offer, this.options.allow);
    const membership = new Membership(this.target, this.offer, announced, this.#hasJoined, {
      log: this.#log,
      onJoin: (localAddress) => this.#onJoin(localAddress),
      onDrained: () => this.#end(this.#isStuck ? "stuck" : "retired"),
      onNotDrained: (message) => {
        this.#draining?.reject(new ClusterError(message));
        this.#draining = undefined;
      },
      onStuckThread: () => this.#onStuckThread(),
      onEnd: ({ reason, message }) => {
        if (reason !== "forgotten" || !this.#hasJoined) return this.#end(new ClusterError(message));
        if (this.#draining || this.#isStuck) return this.#end(this.#isStuck ? "stuck" : "retired");
        this.#log(`${message} Dropping all that this worker holds, and joining anew.`);
        membership.close();
        this.#membership = this.#begin();
      },
    });
    // A failure to dial may be reported at once, and the membership must be in place by then.
    queueMicrotask(() => this.#closing || membership.uplink.start());
    return membership;
  }

  #onJoin(localAddress: string | undefined): string | undefined {
    try {
      if (!this.#hasJoined) this.#url = this.#listen(localAddress ?? "127.0.0.1");
    } catch (error) {
      return void this.#end(error as Error);
    }
    if (this.#draining) this.#membership.uplink.send([{ type: "drain" }]);
    this.#hasJoined = true;
    this.joining.resolve();
    return this.#url;
  }

  #listen(localAddress: string): string | undefined {
    const { host = localAddress, port = 0, tls, advertise, log } = this.options;
    if (this.options.listen === false) return undefined;
    if (!tls && this.target.url.protocol === "https:" && !advertise?.startsWith("https://")) {
      return void this.#log("This worker has no --tls-cert, so its values reach its peers through the server.");
    }
    const app = valueAppOf(this.name, this.target.token!, (key, from) => this.#membership.shelf.piece(key, from));
    this.#listener = listen(app.fetch, host, port, tls);
    warnIfExposed(host, tls, log);
    if (advertise?.includes("://")) return advertise;
    return addressOf(advertise ?? (isWildcard(host) ? localAddress : host), this.#listener.port, tls !== undefined);
  }

  async #onStuckThread(): Promise<void> {
    if (this.#isStuck) return;
    this.#isStuck = true;
    this.#log("A native task will not stop. This worker drains as soon as it can do so without loss.");
    while (!this.#closing) {
      await this.retire().catch(() => new Promise((resolve) => setTimeout(resolve, DRAIN_AGAIN_MS)));
    }
  }

  #end(outcome: Awaited<JoinedWorker["ended"]> | Error): Promise<void> {
    return this.#closing ??= this.#membership.close().then(() => {
      this.#listener?.close();
      this.#keepAlive.close();
      this.#draining?.resolve();
      if (typeof outcome === "string") this.#ending.resolve(outcome);
      else (this.#hasJoined ? this.#ending : this.joining).reject(outcome);
    });
  }
}

/**
 * Adds a worker in this process to a served cluster, as `afar join` does. It resolves once the worker is in.
 *
 * ```ts
 * import { join, serve } from "@afar/core/server";
 *
 * await using server = await serve({ port: 0, threads: 0 });
 * await using worker = await join(server.url, { token: server.joinToken, name: "gpu-1", resources: { GPU: 1 } });
 * ```
 */
export async function join(url: string | URL, options: JoinOptions = {}): Promise<JoinedWorker> {
  const given = checkEach(options, checks, closest) as JoinOptions;
  const { name, threads, memory, resources, allow } = given;
  const token = given.token ?? readVariable("AFAR_JOIN_TOKEN") ?? readVariable("AFAR_TOKEN");
  const target: Target = {
    url: parseAddress(url),
    token: token && checkToken(token, "AFAR_JOIN_TOKEN"),
    ca: given.ca ?? readTrustedCertificates(),
  };
  const offer = await servedOfferOf({ name, threads, memory, resources, allow }, newWorkerName());
  const worker = new Joined(target, offer, given);
  await worker.joining.promise;
  // The worker itself holds the token, which `console.log` must not show.
  const close = () => worker.close();
  return { name: worker.name, ended: worker.ended, retire: () => worker.retire(), close, [Symbol.asyncDispose]: close };
}
