import { askHost } from "../host.ts";
import type { AbortSignal } from "./abort.ts";

/** Asks the host, and gives the request up with the signal's reason if it aborts first. */
export function askUnlessAborted(name: string, args: unknown[], signal?: AbortSignal | null): Promise<unknown> {
  if (!signal) return askHost(name, args);
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    let giveUp: (() => void) | undefined;
    const onAbort = () => {
      reject(signal.reason);
      giveUp?.();
    };
    askHost(name, args, (callback) => giveUp = callback)
      .then(resolve, reject)
      .then(() => signal.removeEventListener("abort", onAbort));
    signal.addEventListener("abort", onAbort);
  });
}
