import type { Role } from "../../wire/link_messages.ts";
import { isPermitted } from "../../wire/permissions.ts";
import { showAddress, type Target } from "./address.ts";
import type { Closure } from "./web_socket.ts";

/** Says why a server could not be reached or would not let a caller in, and what to do. */
export function explain({ url, token }: Target, role: Role, { status, error }: Closure, wasAdmitted = false): string {
  const address = showAddress(url);
  const variable = role === "worker" ? "AFAR_JOIN_TOKEN (or AFAR_TOKEN)" : "AFAR_TOKEN";
  if (status === 401) {
    if (wasAdmitted) {
      return `The cluster at ${address} has restarted with another token. So that clients and workers outlast a ` +
        `restart, start 'afar serve' with the same ${variable} each time.`;
    }
    if (!token && !isPermitted({ name: "env", variable: "AFAR_TOKEN" })) {
      return `The cluster at ${address} needs a token, and afar may not read ${variable}. Run Deno with --allow-env.`;
    }
    return token
      ? `The cluster at ${address} refused the token. Set ${variable} to the one that 'afar serve' has.`
      : `The cluster at ${address} needs a token. Set ${variable} to the one that 'afar serve' has.`;
  }
  if (status === 403) {
    return `The cluster at ${address} refused the token, which does not admit ${role}s. Give it the server's ` +
      `${role === "worker" ? "AFAR_JOIN_TOKEN" : "AFAR_TOKEN"}.`;
  }
  if (status !== undefined && status >= 500) {
    return `Cannot use the cluster at ${address}, which fails with HTTP ${status}. See the server's log, and behind ` +
      "a proxy, check that 'afar serve' is running.";
  }
  const scheme = url.protocol === "https:" ? "does not use TLS, write http://" : "uses TLS, write https://";
  if (status !== undefined) {
    return `Cannot find a cluster at ${address}: the URL answers ${
      status ? `with HTTP ${status}` : "in another protocol"
    }. ` +
      `Check its port and path, and that any proxy passes WebSockets on. If the server ${scheme}.`;
  }
  const cause = `${error?.code ?? ""} ${error?.message ?? ""}`;
  const cannot = `Cannot reach a cluster at ${address}`;
  if (/--allow-net|EPERM|EACCES/.test(cause)) return `${cannot}: that is not permitted. Run Deno with --allow-net.`;
  if (/ECONNREFUSED/.test(cause)) return `${cannot}: nothing listens there. Check the URL, or start 'afar serve'.`;
  if (/ENOTFOUND|EAI_/.test(cause)) return `${cannot}: no host has that name. Check the URL.`;
  if (/cert|issuer|verify/i.test(cause)) {
    return `${cannot}: its certificate is not trusted (${error!.message}). Check the URL's host, or name the ` +
      "authority's certificate file in AFAR_TLS_CA.";
  }
  return `${cannot}: ${error?.message.trim() || "it closed the connection"}. Check the URL. If the server ${scheme}.`;
}
