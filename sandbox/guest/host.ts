/** How guest code reaches its host. Arguments and answers are plain data, and are copied. */
import type { Compile } from "../../wire/code.ts";
import type { Fault } from "../../wire/errors.ts";
import type { Parts } from "../../wire/value.ts";
import { errorOf, load as loadModule, natives } from "./boot.ts";

/** Gives the exports of a guest module, such as `sandbox/guest/web/url.ts`. The first call for it runs it. */
export const load: (id: string) => unknown = loadModule;

/** Calls the host and gives its answer. What the host throws is thrown here, as its `Fault` describes it. */
export const callHost: (name: string, ...args: unknown[]) => unknown = natives.call;

/** Evaluates an expression in the global scope. */
export const compile: Compile = natives.compile;

/** Whether a value can be the body of `Parts` as it is. Asking runs none of its getters or traps. */
export const isPlainTree: (value: unknown) => boolean = natives.isPlainTree;

/** Like `callHost`, with a `Packed` as the first argument. A guest has no other way to make one. */
export function sendHost(name: string, { flags, body, buffers }: Parts, ...args: unknown[]): unknown {
  // Spreading is slow, and a block may have changed how arrays iterate.
  if (args.length === 0) return natives.send(flags, body, buffers.length, buffers, name);
  if (args.length === 1) return natives.send(flags, body, buffers.length, buffers, name, args[0]);
  return natives.send(flags, body, buffers.length, buffers, name, ...args);
}

interface Request {
  resolve(value: unknown): void;
  reject(error: Error): void;
}

/** A block may replace the global. */
const GuestPromise = Promise;
const asked: Record<number, Request | undefined> = Object.create(null);

/** Asks the host for something that takes time. After `giveUp`, the promise never settles. */
export function askHost(name: string, args: unknown[], onAbort?: (giveUp: () => void) => void): Promise<unknown> {
  return new GuestPromise((resolve, reject) => {
    const id = callHost("ask", name, args) as number;
    const request = asked[id] = { resolve, reject };
    onAbort?.(() => {
      if (asked[id] !== request) return;
      delete asked[id];
      callHost("give-up", id);
    });
  });
}

/** Settles what `askHost` gave, unless it was given up. */
export function answer(id: number, fault: Fault | undefined, value?: unknown): void {
  const request = asked[id];
  if (!request) return;
  delete asked[id];
  if (fault) request.reject(errorOf(fault));
  else request.resolve(value);
}
