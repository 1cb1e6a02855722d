// The locale-dependent methods of the built-in prototypes, grouped by prototype.
import { callHost } from "../host.ts";
import { pack } from "./locale_arguments.ts";

function throughHost(names: string, primitiveOf: (receiver: unknown) => unknown) {
  return Object.fromEntries(
    names.split(" ").map((name) => [
      name,
      function (this: unknown, ...args: unknown[]) {
        if (name === "localeCompare") args[0] = `${args[0]}`;
        return callHost("callLocaleMethod", name, pack([primitiveOf(this), ...args]));
      },
    ]),
  );
}

export const string = throughHost(
  "localeCompare toLocaleLowerCase toLocaleUpperCase",
  (text) => String.prototype.concat.call(text),
);

export const date = throughHost(
  "toLocaleString toLocaleDateString toLocaleTimeString",
  (date) => new Date(Date.prototype.getTime.call(date)),
);

export const number = throughHost("toLocaleString", (value) => Number.prototype.valueOf.call(value));

export const bigint = throughHost("toLocaleString", (value) => BigInt.prototype.valueOf.call(value));

export const list = {
  toLocaleString(this: ArrayLike<number | null>, locales?: string, options?: object): string {
    return Array.from(this, (item) => item?.toLocaleString(locales, options) ?? "").join(",");
  },
};
