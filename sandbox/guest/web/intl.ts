import { callHost } from "../host.ts";
import { lacks } from "./lacks.ts";
import { pack } from "./locale_arguments.ts";
import { tag } from "./tag.ts";

type Call = (method: string, args: unknown[]) => unknown;
type Segment = { segment: string; index: number };

const calls = new WeakMap<object, Call>();

function segmentsOf(call: Call, input: string) {
  const segments = (call("segment", [input]) as Segment[]).map((segment) => ({ ...segment, input }));
  return {
    [Symbol.iterator]: () => segments.values(),
    containing: (at = 0) => at < input.length ? segments.findLast(({ index }) => index <= at) : undefined,
  };
}

function invoke(kind: string, call: Call, method: string, args: unknown[]): unknown {
  if (kind === "Segmenter" && method === "segment") return segmentsOf(call, `${args[0]}`);
  if (kind === "Collator" && method === "compare") return call(method, [`${args[0]}`, `${args[1]}`]);
  if (kind === "ListFormat" && args[0] !== undefined) return call(method, [[...args[0] as Iterable<string>]]);
  // `list.map(formatter.format)` also passes the index and the whole list.
  return call(method, args.slice(0, method.includes("Range") || kind === "RelativeTimeFormat" ? 2 : 1));
}

/** Makes the class of a formatter that lives on the host. `bound` is its method that works apart from it. */
function formatter(kind: string, methods: string, bound?: string) {
  // Not a class, as the older formatters may be called without `new`.
  function Formatter(this: object, locales?: unknown, options?: unknown): object {
    const instance = new.target ? this : Object.create(Formatter.prototype);
    const settings = pack([locales, options]);
    const call: Call = (method, args) => callHost("callFormatter", kind, settings, method, pack(args)) ?? undefined;
    call("resolvedOptions", []); // Bad settings throw here, not at first use.
    calls.set(instance, call);
    return instance;
  }
  const methodOf = (instance: object, method: string) => {
    const call = calls.get(instance);
    if (!call) throw new TypeError(`Cannot call ${method} on what is not an Intl.${kind}.`);
    return (...args: unknown[]) => invoke(kind, call, method, args);
  };
  for (const method of `resolvedOptions ${methods}`.split(" ")) {
    Object.defineProperty(Formatter.prototype, method, {
      configurable: true,
      ...method === bound
        ? {
          get(this: object) {
            return methodOf(this, method);
          },
        }
        : {
          writable: true,
          value(this: object, ...args: unknown[]) {
            return methodOf(this, method)(...args);
          },
        },
    });
  }
  Formatter.supportedLocalesOf = (...args: unknown[]) => callHost("supportedLocales", kind, pack(args));
  tag(Formatter, `Intl.${kind}`);
  return Object.defineProperty(Formatter, "name", { value: kind });
}

const formats = "format formatToParts";
const rangeFormats = `${formats} formatRange formatRangeToParts`;

export const Intl = {
  Collator: formatter("Collator", "compare", "compare"),
  DateTimeFormat: formatter("DateTimeFormat", rangeFormats, "format"),
  DisplayNames: formatter("DisplayNames", "of"),
  DurationFormat: formatter("DurationFormat", formats),
  ListFormat: formatter("ListFormat", formats),
  NumberFormat: formatter("NumberFormat", rangeFormats, "format"),
  PluralRules: formatter("PluralRules", "select selectRange"),
  RelativeTimeFormat: formatter("RelativeTimeFormat", formats),
  Segmenter: formatter("Segmenter", "segment"),
  Locale: lacks("Intl.Locale", 'a string such as "de-CH", or isolation: "native"'),
  getCanonicalLocales: (locales: unknown) => callHost("callIntl", "getCanonicalLocales", pack([locales])),
  supportedValuesOf: (key: unknown) => callHost("callIntl", "supportedValuesOf", pack([key])),
};
