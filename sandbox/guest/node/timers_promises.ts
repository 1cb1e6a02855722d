import type { AbortSignal } from "../web/abort.ts";
import * as timers from "../web/timers.ts";
import { abortError } from "./abort_error.ts";

type Options = { signal?: AbortSignal };

function wait<T>(start: (callback: () => void) => Disposable, value: T, { signal }: Options = {}): Promise<T> {
  return new Promise((resolve, reject) => {
    if (signal?.aborted) throw abortError(signal);
    const timer = start(() => {
      signal?.removeEventListener("abort", onAbort);
      resolve(value);
    });
    const onAbort = () => {
      timer[Symbol.dispose]();
      reject(abortError(signal!));
    };
    signal?.addEventListener("abort", onAbort);
  });
}

function setTimeout<T>(delayMs?: number, value?: T, options?: Options): Promise<T | undefined> {
  return wait((callback) => timers.setTimeout(callback, delayMs), value, options);
}

function setImmediate<T>(value?: T, options?: Options): Promise<T | undefined> {
  return wait(timers.setImmediate, value, options);
}

async function* setInterval<T>(delayMs?: number, value?: T, options?: Options): AsyncGenerator<T | undefined> {
  for (;;) yield await setTimeout(delayMs, value, options);
}

const scheduler = {
  wait: (delayMs: number, options?: Options) => setTimeout(delayMs, undefined, options),
  yield: () => setImmediate(),
};

export default { setTimeout, setImmediate, setInterval, scheduler };
