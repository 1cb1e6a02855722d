import { callHost } from "../host.ts";

const timeOrigin = callHost("now") as number;
let elapsed = 0;
let correction = 0;

/** Never goes back, even for an actor that has moved to a host whose clock is behind. */
export function now(): number {
  const reading = callHost("now") as number - timeOrigin + correction;
  if (reading < elapsed) correction += elapsed - reading;
  else elapsed = reading;
  return elapsed;
}

export const performance = { timeOrigin, now };
