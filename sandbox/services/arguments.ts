// A guest can call any service with anything, so each argument passes through one of these.
import { LimitError } from "../../wire/errors.ts";
import type { ServiceContext } from "./service.ts";

function refuse(what: string, kind: string): never {
  throw Object.assign(new TypeError(`The ${what} must be ${kind}.`), { code: "ERR_INVALID_ARG_TYPE" });
}

export function asString(value: unknown, what: string, maxLength = Infinity): string {
  if (typeof value !== "string") refuse(what, "a string");
  if (value.length > maxLength) {
    throw new LimitError(`The ${what} has ${value.length} characters, and a sandbox allows ${maxLength}.`);
  }
  return value;
}

export function asBytes(value: unknown, what: string): Uint8Array {
  return value instanceof Uint8Array ? value : refuse(what, "a Uint8Array");
}

export function asCount(value: unknown, what: string): number {
  return Number.isSafeInteger(value) && (value as number) >= 0 ? value as number : refuse(what, "a whole number");
}

export function asList(value: unknown, what: string): unknown[] {
  return Array.isArray(value) ? value : refuse(what, "an array");
}

export function asOneOf<Choice extends string>(value: unknown, what: string, choices: readonly Choice[]): Choice {
  return choices.includes(value as Choice) ? value as Choice : refuse(what, `one of ${choices.join(", ")}`);
}

/** Gives a function that finds what a service keeps for one sandbox, making it on first use. */
export function perSandbox<State>(create: (context: ServiceContext) => State): (context: ServiceContext) => State {
  return (context) => {
    if (!context.state.has(create)) context.state.set(create, create(context));
    return context.state.get(create) as State;
  };
}
