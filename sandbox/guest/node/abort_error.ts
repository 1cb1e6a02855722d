import type { AbortSignal } from "../web/abort.ts";

/** What Node's modules reject with where the web's would reject with the signal's reason. */
export function abortError({ reason }: AbortSignal): Error {
  return Object.assign(new Error("The operation was aborted", { cause: reason }), {
    name: "AbortError",
    code: "ABORT_ERR",
  });
}
