import type { ClientLink } from "../../wire/client_messages.ts";
import { ClusterError } from "../../wire/errors.ts";
import { isPermitted } from "../../wire/permissions.ts";
import type { WorkerOffer } from "../../wire/tasks.ts";
import { EmbeddedCluster } from "../embedded.ts";
import { addressOf } from "../net/address.ts";
import { listen } from "../net/runtime.ts";
import { newSecret } from "../net/secrets.ts";
import { dashboardApp, signedDashboardUrl } from "./app.ts";

const HOST = "127.0.0.1";

/** A link to a new cluster and its dashboard, which end with it. */
export async function linkWithDashboard(offers: WorkerOffer[], port: number): Promise<ClientLink> {
  const cluster = new EmbeddedCluster(offers);
  const token = newSecret();
  try {
    const listener = listen(dashboardApp(cluster.hub, token).fetch, HOST, port);
    listener.unref();
    const link = cluster.connect(() => {
      listener.close();
      return cluster.close();
    });
    return { ...link, dashboardUrl: signedDashboardUrl(addressOf(HOST, listener.port, false), token) };
  } catch {
    await cluster.close();
    const fix = isPermitted({ name: "net", host: `${HOST}:${port}` })
      ? "The port is in use or reserved. Give another, or dashboard: true for any free one."
      : `Run Deno with --allow-net=${HOST}.`;
    throw new ClusterError(`Cannot serve the dashboard on ${port === 0 ? HOST : `${HOST}:${port}`}. ${fix}`);
  }
}
