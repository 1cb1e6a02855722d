import process from "node:process";
import { isPermitted } from "../../wire/permissions.ts";

type Signal = "SIGINT" | "SIGTERM";

/** Time for what the callbacks wrote to leave the process. */
const LAST_WORDS_MS = 50;

const callbacks = new Set<() => void>();
const handlers = new Map<Signal, () => void>(
  (["SIGINT", "SIGTERM"] as const).map((signal) => [signal, () => onSignal(signal)]),
);

function callAll(): void {
  for (const callback of [...callbacks]) callback();
}

/** A signal that the program does not handle still ends it, by that signal. */
function onSignal(signal: Signal): void {
  if (process.listenerCount(signal) > 1) {
    // Libraries such as signal-exit also act only if they listen alone. If each saw the other, neither would.
    process.off(signal, handlers.get(signal)!);
    return queueMicrotask(() => callbacks.size > 0 && listenFirst(signal));
  }
  callAll();
  stopListening();
  // The program must not run on, and see its work fail, meanwhile.
  setImmediate(() => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LAST_WORDS_MS);
    process.kill(process.pid, signal);
  });
}

/** First in line, so that a listener which the program added with `once` is still there to be counted. */
function listenFirst(signal: Signal): void {
  const handler = handlers.get(signal)!;
  const others = process.rawListeners(signal) as (() => void)[];
  if (others.includes(handler)) return;
  process.prependListener(signal as "exit", handler);
  // Deno calls a signal's listeners in the order that they came, whatever their place in line.
  if (!("Deno" in globalThis)) return;
  for (const other of others) process.off(signal, other).on(signal, other);
}

function startListening(): void {
  process.prependListener("exit", callAll);
  // Deno would need --allow-run to raise the signal again.
  if (isPermitted({ name: "run" })) { for (const signal of handlers.keys()) listenFirst(signal); }
}

function stopListening(): void {
  process.off("exit", callAll);
  for (const [signal, handler] of handlers) process.off(signal, handler);
}

/** Calls back as the process exits or is interrupted, through one listener for all. Gives the way to take that back. */
export function onExit(callback: () => void): () => void {
  if (callbacks.size === 0) startListening();
  callbacks.add(callback);
  return () => {
    if (callbacks.delete(callback) && callbacks.size === 0) stopListening();
  };
}
