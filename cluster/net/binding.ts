/** Checks the options that say where a server or a worker listens. */
import { show } from "../../wire/units.ts";
import type { Log } from "../log.ts";
import { checkPem, isLoopback } from "./address.ts";
import type { Tls } from "./runtime.ts";

export const bindingChecks = {
  host(given: unknown, name: string): unknown {
    if (typeof given === "string" && /^([\w.-]+|\[?[\da-f]*:[\da-f]*:[\da-f:.]*\]?)$/i.test(given)) return given;
    throw new TypeError(`Cannot use ${show(given)} as ${name}. Give a name or an address alone, such as 0.0.0.0.`);
  },
  port(given: unknown, name: string): unknown {
    if (Number.isInteger(given) && (given as number) >= 0 && (given as number) <= 65_535) return given;
    throw new TypeError(`Cannot use ${show(given)} as ${name}. Give a number up to 65535, or 0 for any free one.`);
  },
  tls(given: unknown): Tls {
    const { cert, key } = Object(given);
    return { cert: checkPem(cert, "tls.cert"), key: checkPem(key, "tls.key") };
  },
};

export function warnIfExposed(
  host: string,
  tls: Tls | undefined,
  log: Log = (line) => console.warn(`afar: ${line}`),
): void {
  if (tls || isLoopback(host)) return;
  log(
    `Warning: listening on ${host} without TLS. Anyone on the network can read the token and all data. ` +
      "Give --tls-cert and --tls-key.",
  );
}
