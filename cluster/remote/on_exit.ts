import process from "node:process";
import { isPermitted } from "../worker_offer.ts";

const SIGNALS = ["SIGINT", "SIGTERM"] as const;
/** Time for what the callbacks wrote to leave the process. */
const LAST_WORDS_MS = 50;

const callbacks = new Set<() => void>();

function callAll(): void {
  for (const callback of [...callbacks]) callback();
}

/** A signal that the program does not handle still ends it, by that signal. */
const handlers = SIGNALS.map((signal) => () => {
  if (process.listenerCount(signal) > 1) return;
  callAll();
  listen(false);
  // The program must not run on, and see its work fail, meanwhile.
  setImmediate(() => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LAST_WORDS_MS);
    process.kill(process.pid, signal);
  });
});

function listen(isOn: boolean): void {
  // First in line, so that a listener which the program added with `once` is still there to be counted.
  const set = (event: string, listener: () => void) =>
    isOn ? process.prependListener(event as "exit", listener) : process.off(event, listener);
  set("exit", callAll);
  // Deno would need --allow-run to raise the signal again.
  if (isPermitted({ name: "run" })) SIGNALS.forEach((signal, index) => set(signal, handlers[index]));
}

/** Calls back as the process exits or is interrupted, through one listener for all. Gives the way to take that back. */
export function onExit(callback: () => void): () => void {
  if (callbacks.size === 0) listen(true);
  callbacks.add(callback);
  return () => {
    if (callbacks.delete(callback) && callbacks.size === 0) listen(false);
  };
}
