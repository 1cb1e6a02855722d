/** Connects to a served cluster. The network code is loaded only then. */
import { closest } from "fastest-levenshtein";
import type { Afar } from "../../client/afar.ts";
import { checkEach } from "../../client/options.ts";
import type { ClientEvent, ClientLink, ClientMessage } from "../../wire/client_messages.ts";
import { faultOf } from "../../wire/errors.ts";
import { parseDuration } from "../../wire/units.ts";
import { afarOn } from "../local.ts";
import { checkPem, checkToken, parseAddress, showAddress } from "../net/address.ts";
import type { Caller } from "../net/dialer.ts";
import { readTrustedCertificates, readVariable } from "../net/environment.ts";
import { newSecret, sessionOf } from "../net/secrets.ts";
import type { RemoteLink } from "./remote_link.ts";

/**
 * How to be let in to a served cluster.
 *
 * ```ts no-run
 * import { connect } from "@afar/core";
 *
 * await using afar = await connect("https://afar.example.com", { token: "…", reconnectTimeout: "5m" });
 * ```
 */
export interface ConnectOptions {
  /** The server's `AFAR_TOKEN`. That variable here, unless given. */
  token?: string;
  /** Certificates to trust in place of the system's, as PEM text. The file that `AFAR_TLS_CA` names, unless given. */
  ca?: string;
  /** How long the server may stay away before all that is pending fails: milliseconds, or a text. `"60s"` unless given. */
  reconnectTimeout?: number | string;
}

const RECONNECT_MS = 60_000;

const checks = {
  token: checkToken,
  ca: checkPem,
  reconnectTimeout: (given: unknown, name: string) => parseDuration(name, given),
};

/** A link that can be used at once. It loads its code and connects in the background. */
export class LazyLink implements ClientLink {
  readonly session: string;
  readonly dashboardUrl: string;
  /** Rejects with a `ClusterError` if the server cannot be reached or refuses. */
  readonly opened: Promise<void>;
  #loading: Promise<RemoteLink>;
  #link: RemoteLink | undefined;
  #receive: (events: ClientEvent[]) => void = () => {};
  #unsent: ClientMessage[][] = [];
  #isBusy = false;

  constructor(url: string | URL, options: ConnectOptions) {
    const given = checkEach(options, checks, closest) as { token?: string; ca?: string; reconnectTimeout?: number };
    const token = given.token ?? readVariable("AFAR_TOKEN");
    const caller: Caller = {
      target: {
        url: parseAddress(url),
        token: token && checkToken(token, "AFAR_TOKEN"),
        ca: given.ca ?? readTrustedCertificates(),
      },
      role: "client",
      secret: newSecret(),
      reconnectMs: given.reconnectTimeout ?? RECONNECT_MS,
    };
    this.session = sessionOf(caller.secret);
    this.dashboardUrl = showAddress(caller.target.url);
    this.#loading = import("./remote_link.ts").then(({ RemoteLink }) => {
      const link = this.#link = new RemoteLink(caller, (events) => this.#receive(events));
      link.setBusy(this.#isBusy);
      for (const messages of this.#unsent.splice(0)) link.send(messages);
      return link;
    });
    this.opened = this.#loading.then((link) => link.opened);
    this.opened.catch((error) => this.#receive([{ type: "closed", fault: faultOf(error) }]));
  }

  listen(receive: (events: ClientEvent[]) => void): void {
    this.#receive = receive;
  }

  send(messages: ClientMessage[]): void {
    if (this.#link) this.#link.send(messages);
    else this.#unsent.push(messages);
  }

  setBusy(isBusy: boolean): void {
    this.#isBusy = isBusy;
    this.#link?.setBusy(isBusy);
  }

  async close(): Promise<void> {
    await (await this.#loading).close();
  }
}

/**
 * Connects to a cluster that `afar serve` runs. It rejects with a `ClusterError` if the URL or the token is wrong.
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
export async function connect(url: string | URL, options: ConnectOptions = {}): Promise<Afar> {
  const link = new LazyLink(url, options);
  const afar = afarOn(() => link, { isOpen: true });
  link.setBusy(true);
  await link.opened;
  link.setBusy(false);
  return afar;
}
