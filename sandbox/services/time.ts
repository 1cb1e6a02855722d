import { setImmediate, setTimeout } from "node:timers/promises";
import { asCount } from "./arguments.ts";
import type { AsyncService, Service } from "./service.ts";

const longestDelayMs = 2 ** 31 - 1;

export const sleep: AsyncService = (_context, signal, delay) => {
  const delayMs = Math.min(asCount(delay, "delay"), longestDelayMs);
  return delayMs === 0 ? setImmediate(undefined, { signal }) : setTimeout(delayMs, undefined, { signal });
};

/** Milliseconds since 1970, on a clock that does not jump. */
export const now: Service = () => performance.timeOrigin + performance.now();
