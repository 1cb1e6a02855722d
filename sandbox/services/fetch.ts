import { AfarError, LimitError, PermissionError } from "../../wire/errors.ts";
import { limits } from "../../wire/limits.ts";
import { asBytes, asList, asOneOf, asString, perSandbox } from "./arguments.ts";
import { explainDenial, isDenial, notGranted } from "./denials.ts";
import { coversEndpoint, endpointOf } from "./hosts.ts";
import { holding, Turnstile } from "./quotas.ts";
import { bodiesOf } from "./response_bodies.ts";
import type { AsyncService, ServiceContext } from "./service.ts";

interface Outgoing {
  url: URL;
  method: string;
  headers: Headers;
  body: Uint8Array | null;
  redirect: "follow" | "manual" | "error";
}

const redirectStatuses = [301, 302, 303, 307, 308];
/** With these a request could reach another site behind a granted address, or smuggle a second request. */
const connectionHeaders = ["host", "connection", "content-length", "transfer-encoding", "upgrade"];
const credentialHeaders = ["authorization", "cookie", "proxy-authorization"];
const bodyHeaders = ["content-type", "content-encoding", "content-language", "content-location"];

const turnstileOf = perSandbox(() => new Turnstile(limits.concurrentFetches));

function checkGrant({ allow }: ServiceContext, url: URL, verb: string): void {
  if (url.protocol !== "http:" && url.protocol !== "https:") {
    throw new PermissionError(`Cannot ${verb} a ${url.protocol} URL, as allow.net grants only http and https.`);
  }
  if (!coversEndpoint(allow.net ?? [], endpointOf(url))) throw notGranted(`${verb} ${url.origin}`, "net", url.host);
  if (url.username || url.password) {
    throw new TypeError(`Cannot ${verb} a URL that holds credentials. Send them in an Authorization header.`);
  }
}

/** Throws what a failure of the network is to `fetch`: a `TypeError`. */
function explainFailure(action: string, error: unknown): never {
  if (error instanceof AfarError || isDenial(error) || !(error instanceof Error)) explainDenial(error);
  const { message, code } = (error.cause instanceof Error ? error.cause : error) as Error & { code?: unknown };
  throw Object.assign(new TypeError(`Cannot ${action}: ${message}`), { code });
}

function redirectTo(request: Outgoing, status: number, url: URL): void {
  const { method, headers } = request;
  if (status === 303 ? method !== "HEAD" : status <= 302 && method === "POST") {
    Object.assign(request, { method: "GET", body: null });
    for (const name of bodyHeaders) headers.delete(name);
  }
  if (url.origin !== request.url.origin) { for (const name of credentialHeaders) headers.delete(name); }
  request.url = url;
}

/** Follows redirects by hand, so that each hop is checked before anything connects to it. */
async function send(context: ServiceContext, signal: AbortSignal, request: Outgoing) {
  for (let hops = 0;; hops++) {
    signal.throwIfAborted();
    const { url, method, headers, body, redirect } = request;
    const connection = new AbortController();
    const disconnect = () => connection.abort();
    signal.addEventListener("abort", disconnect);
    let kept = false;
    try {
      const init = { method, headers, body: body as BodyInit | null, signal: connection.signal };
      const response = await fetch(url, { ...init, redirect: "manual" })
        .catch((error) => explainFailure(`fetch from ${url.origin}`, error));
      signal.throwIfAborted();
      const { status, statusText } = response;
      const location = redirectStatuses.includes(status) ? response.headers.get("location") : null;
      if (location === null || redirect === "manual") {
        const hasBody = method !== "HEAD" && ![204, 205, 304].includes(status);
        const id = hasBody && response.body ? bodiesOf(context).add(response.body, disconnect) : null;
        kept = id !== null;
        url.hash = "";
        return { id, status, statusText, headers: [...response.headers], url: url.href, redirected: hops > 0 };
      }
      if (redirect === "error") throw new TypeError(`${url.origin} redirects, and the request has redirect: "error".`);
      if (hops === limits.redirects) throw new TypeError(`Cannot follow more than ${limits.redirects} redirects.`);
      redirectTo(request, status, new URL(location, url));
      checkGrant(context, request.url, "follow a redirect to");
    } finally {
      signal.removeEventListener("abort", disconnect);
      if (!kept) disconnect();
    }
  }
}

/** Answers once the headers are in. The body follows by `readBody`. */
export const startFetch: AsyncService = (context, signal, url, method, headers, body, redirect) => {
  const request: Outgoing = {
    url: new URL(asString(url, "URL", limits.urlCharacters)),
    method: asString(method, "method", 64),
    headers: new Headers(),
    body: body === null ? null : asBytes(body, "body"),
    redirect: asOneOf(redirect, "redirect option", ["follow", "manual", "error"]),
  };
  checkGrant(context, request.url, "fetch from");
  if (/^(connect|trace|track)$/i.test(request.method)) throw new TypeError(`Cannot fetch with the method ${method}.`);
  let headerBytes = 0;
  for (const header of asList(headers, "headers")) {
    const [name, value] = asList(header, "header").map((part) => asString(part, "header"));
    headerBytes += name.length + value.length;
    if (headerBytes > limits.urlCharacters) {
      throw new LimitError(`Cannot send more than ${limits.urlCharacters} characters of headers.`);
    }
    if (!connectionHeaders.includes(name.toLowerCase())) request.headers.append(name, value);
  }
  const bytes = request.url.href.length + headerBytes + (request.body?.buffer.byteLength ?? 0);
  return holding(context, bytes, () => turnstileOf(context).run(signal, () => send(context, signal, request)));
};

export const readBody: AsyncService = (context, _signal, id) =>
  bodiesOf(context).read(id).catch((error) => explainFailure("read the response", error));
