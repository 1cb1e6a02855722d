/** Addresses as people type them. */
import { show } from "../../wire/units.ts";

export const DEFAULT_PORT = 8790;

/** A server, and what it takes to be let in. */
export interface Target {
  /** It ends in a slash, so that routes resolve under a proxy's prefix. */
  url: URL;
  token: string | undefined;
  /** Certificates to trust, as PEM. */
  ca?: string;
}

/** Reads `host`, `host:port`, an IPv6 address, or an http or ws URL. Without a scheme, the port is afar's own. */
export function parseAddress(given: string | URL): URL {
  const text = String(given).trim();
  const hasScheme = /^[a-z][a-z\d+.-]*:\/\//i.test(text);
  const isBareIpv6 = /^[\da-f]*:[\da-f]*:[\da-f:.]*$/i.test(text);
  const url = URL.parse(hasScheme ? text.replace(/^ws/i, "http") : `http://${isBareIpv6 ? `[${text}]` : text}`);
  if (url && (url.username || url.password || url.search)) {
    throw new TypeError("Cannot use an address with a password or a query. Give the token apart, as AFAR_TOKEN.");
  }
  // A parser finds a host in `http:/host` and in `/folder`, but not one that should be sent the token.
  const isMistyped = !hasScheme && /^([/\\]|\.\.?\/|(http|ws)s?:?\/)/i.test(text);
  if (!url || isMistyped || (url.protocol !== "http:" && url.protocol !== "https:")) {
    throw new TypeError(
      `Cannot use ${show(text)} as a cluster's address. Give the one that 'afar serve' printed, such as ` +
        `http://127.0.0.1:${DEFAULT_PORT}.`,
    );
  }
  if (!hasScheme && (isBareIpv6 || !/^[^/]*:\d+(\/|$)/.test(text))) url.port = String(DEFAULT_PORT);
  url.hash = "";
  url.pathname = url.pathname.replace(/\/*$/, "/");
  return url;
}

/** As it is printed, without the last slash. */
export const showAddress = (url: URL): string => url.href.slice(0, -1);

/** Where a socket connects to. */
export function endpointOf(url: URL): { host: string; port: number } {
  return { host: unbracket(url.hostname), port: Number(url.port || (url.protocol === "https:" ? 443 : 80)) };
}

export const unbracket = (host: string): string => host.replace(/^\[(.*)\]$/, "$1");

export function addressOf(host: string, port: number, isSecure: boolean): string {
  return `${isSecure ? "https" : "http"}://${host.includes(":") ? `[${unbracket(host)}]` : host}:${port}`;
}

export const isLoopback = (host: string): boolean => /^(localhost|::1|(::ffff:)?127(\.\d+){3})$/i.test(unbracket(host));

/** Whether binding it listens on every interface. */
export const isWildcard = (host: string): boolean => host === "0.0.0.0" || unbracket(host) === "::";

/** A token goes into a header, so it is held to what a header can carry. */
export function checkToken(token: unknown, name: string): string {
  if (typeof token === "string" && /^[!-~]{1,1024}$/.test(token.trim())) return token.trim();
  throw new TypeError(
    `Cannot use that as ${name}. A token is 1 to 1024 ASCII letters, digits or signs, with no spaces.`,
  );
}

export function checkPem(text: unknown, name: string): string {
  if (typeof text === "string" && text.includes("-----BEGIN ")) return text;
  throw new TypeError(`Cannot use that as ${name}. Give the text of a PEM file, not its path.`);
}
