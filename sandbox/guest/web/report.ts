import { load } from "../host.ts";

/** Fails the task with an error that has no caller to catch it. */
export function report(error: unknown): void {
  (load("sandbox/guest/entry.ts") as { reportError(error: unknown): void }).reportError(error);
}

/** Calls back, and fails the task if the callback throws. */
export function guarded(callback: () => unknown): void {
  try {
    callback();
  } catch (error) {
    report(error);
  }
}

export function checkCallback(callback: unknown): void {
  if (typeof callback !== "function") throw new TypeError("The callback must be a function.");
}
