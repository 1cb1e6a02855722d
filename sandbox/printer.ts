import { codec } from "../wire/codec/codec.ts";
import { type Realm, taskIdentities } from "../wire/codec/realm.ts";
import { consoleFor } from "../wire/console.ts";
import { hostRealmBase } from "../wire/host_realm.ts";
import { unpack } from "../wire/packing.ts";

const methods = new Set(
  "log info debug warn error trace dir dirxml table group groupCollapsed groupEnd count countReset time timeLog timeEnd assert"
    .split(" "),
);

/** Knows no function, so nothing that a guest prints can be one of the host's. */
export const blankRealm = {
  ...hostRealmBase,
  kind: "caller",
  identities: taskIdentities(() => ""),
  exportNamed: () => undefined,
};

/** Formats what one guest gives its console. */
export class Printer {
  #console: ReturnType<typeof consoleFor>;

  constructor(print: (stream: "stdout" | "stderr", text: string) => void) {
    this.#console = consoleFor(print);
  }

  /** The arguments are either packed, or one string. */
  write(packed: unknown, method: unknown, text: unknown): void {
    if (typeof method !== "string" || !methods.has(method)) return;
    const args = packed instanceof Uint8Array
      ? codec.decode(unpack(packed), { realm: blankRealm as unknown as Realm, lenient: true }) as unknown[]
      : [String(text)];
    // QuickJS leaves the title out of a stack, and its frames mean nothing before the client has mapped them.
    for (const arg of args) if (arg instanceof Error) arg.stack = `${arg.name}: ${arg.message}`;
    if (method === "trace") this.#console.error("Trace:", ...args);
    else Reflect.apply(this.#console[method as "log"], this.#console, args);
  }
}
