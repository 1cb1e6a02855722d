import { LimitError } from "../../wire/errors.ts";
import { limits } from "../../wire/limits.ts";
import { asList, asOneOf, asString } from "./arguments.ts";
import type { Service } from "./service.ts";

type Members = Record<string, (...args: unknown[]) => unknown>;
type Formatter = { new (...args: unknown[]): Members } & Members;

/** Making a formatter takes far longer than using one. */
const keptFormatters = 64;

const methodsOf: Record<string, string[]> = {
  Collator: ["compare"],
  DateTimeFormat: ["format", "formatToParts", "formatRange", "formatRangeToParts"],
  DisplayNames: ["of"],
  DurationFormat: ["format", "formatToParts"],
  ListFormat: ["format", "formatToParts"],
  NumberFormat: ["format", "formatToParts", "formatRange", "formatRangeToParts"],
  PluralRules: ["select", "selectRange"],
  RelativeTimeFormat: ["format", "formatToParts"],
  Segmenter: ["segment"],
};

const valueMethods = [
  "localeCompare",
  "toLocaleLowerCase",
  "toLocaleUpperCase",
  "toLocaleString",
  "toLocaleDateString",
  "toLocaleTimeString",
];

/** Reads the guest's JSON, in which `{ $: [type, text] }` stands for what JSON lacks. */
function unpack(packed: unknown): unknown[] {
  const text = asString(packed, "arguments");
  if (text.length > limits.localeCharacters) {
    throw new LimitError(
      `Cannot pass more than ${limits.localeCharacters} characters to Intl or a locale-dependent method in a sandbox. ` +
        `Split the text, or use isolation: "native".`,
    );
  }
  return asList(JSON.parse(text, text.includes('"$"') ? revive : undefined), "arguments");
}

function revive(_key: string, value: unknown): unknown {
  const tagged = (value as { $?: unknown } | null)?.$;
  if (!Array.isArray(tagged)) return value;
  const [type, text] = tagged;
  if (type === "number") return Number(text);
  if (type === "bigint") return BigInt(text);
  return type === "date" ? new Date(Number(text)) : undefined;
}

const formatterClass = (kind: unknown) =>
  (Intl as unknown as Record<string, Formatter>)[asOneOf(kind, "formatter", Object.keys(methodsOf))];

const formatters = new Map<string, Members>();

function formatterFor(kind: string, settings: string): Members {
  const key = kind + settings;
  let formatter = formatters.get(key);
  if (!formatter) {
    formatter = new (formatterClass(kind))(...unpack(settings));
    if (formatters.size >= keptFormatters) formatters.delete(formatters.keys().next().value!);
    formatters.set(key, formatter);
  }
  return formatter;
}

/** `Intl` and the locale-dependent methods, with the host's own results. */
export const localeServices: Record<string, Service> = {
  callFormatter(_context, kindName, settings, methodName, args) {
    const kind = asOneOf(kindName, "formatter", Object.keys(methodsOf));
    const method = asOneOf(methodName, "method", ["resolvedOptions", ...methodsOf[kind]]);
    const result = formatterFor(kind, asString(settings, "settings"))[method](...unpack(args));
    if (method !== "segment") return result;
    // Each segment repeats the whole input.
    return Array.from(result as Intl.Segments, ({ input: _, ...segment }) => segment);
  },
  supportedLocales: (_context, kind, args) => formatterClass(kind).supportedLocalesOf(...unpack(args)),
  callIntl: (_context, name, args) =>
    (Intl as unknown as Members)[asOneOf(name, "function", ["getCanonicalLocales", "supportedValuesOf"])](
      ...unpack(args),
    ),
  callLocaleMethod(_context, name, args) {
    const [receiver, ...rest] = unpack(args);
    if (typeof receiver === "object" && !(receiver instanceof Date)) {
      throw new TypeError("The receiver must be a string, a number or a date.");
    }
    return (receiver as unknown as Members)[asOneOf(name, "method", valueMethods)](...rest);
  },
};
