/** Turns the flags that several commands share into options. */
import type { ServedWorkerOptions } from "../joined/offer.ts";
import { DEFAULT_PORT } from "../net/address.ts";
import { readPem, readVariable } from "../net/environment.ts";
import type { Tls } from "../net/runtime.ts";
import { amountOf, countOf, type Flags, textOf, UsageError } from "./command.ts";

export const urlOf = (given: string | undefined): string =>
  given ?? readVariable("AFAR_URL") ?? `http://127.0.0.1:${DEFAULT_PORT}`;

const listOf = (values: string[] = []): string[] => values.flatMap((value) => value.split(",")).filter(Boolean);

function resourcesOf(flags: Flags): Record<string, number> {
  return Object.fromEntries(
    listOf(flags.resources).map((entry) => {
      const [, name, amount] = /^\s*([^=\s]+)=(\d+(?:\.\d+)?)$/.exec(entry) ?? [];
      if (name) return [name, Number(amount)];
      throw new UsageError(`Cannot use '${entry}' as --resources. Give names and amounts, such as GPU=1,disk=2.`);
    }),
  );
}

export function workerOptionsOf(flags: Flags): ServedWorkerOptions {
  const grants = (kind: string) => flags[`allow-${kind}`]?.includes("") || listOf(flags[`allow-${kind}`]);
  const native = flags["allow-native"] !== undefined;
  return {
    name: textOf(flags, "name"),
    threads: countOf(flags, "threads"),
    memory: amountOf(flags, "memory", "GB"),
    resources: resourcesOf(flags),
    allow: { read: grants("read"), write: grants("write"), net: grants("net"), env: grants("env"), native },
  };
}

export function bindingOf(flags: Flags): { host?: string; port?: number; tls?: Tls } {
  const [cert, key] = [textOf(flags, "tls-cert"), textOf(flags, "tls-key")];
  if (!cert !== !key) throw new UsageError("Give both --tls-cert and --tls-key, or neither.");
  const tls = cert ? { cert: readPem(cert, "--tls-cert"), key: readPem(key!, "--tls-key") } : undefined;
  return { host: textOf(flags, "host"), port: countOf(flags, "port"), tls };
}
