/** A host, with no port if any will do. */
interface Endpoint {
  hostname: string;
  port?: number;
}

/** Reads an entry of `allow.net`, spelling its host as `URL` does. */
export function parseEndpoint(entry: string): Endpoint {
  const [, host, port] = /^(\[[^\]]+\]|[^:/\\@?#*\s]+)(?::(\d+))?$/.exec(entry) ?? [];
  const url = host === undefined ? null : URL.parse(`http://${host}`);
  if (!url) {
    throw new TypeError(
      `Cannot grant network access to '${entry}': write a host or host:port, as in "example.com:443".`,
    );
  }
  return { hostname: url.hostname, port: port === undefined ? undefined : Number(port) };
}

/** Where an http or https URL connects to. */
export function endpointOf(url: URL): Required<Endpoint> {
  return { hostname: url.hostname, port: Number(url.port || (url.protocol === "https:" ? 443 : 80)) };
}

/** Whether one of `entries` includes all of `wanted`. */
export function coversEndpoint(entries: string[], wanted: Endpoint): boolean {
  return entries.map(parseEndpoint).some(({ hostname, port }) =>
    hostname === wanted.hostname && (port === undefined || port === wanted.port)
  );
}
