/** Durations and sizes, as options and flags give them and as messages show them. */

const durations: Record<string, number> = { "": 1, ms: 1, s: 1e3, m: 6e4, min: 6e4, h: 36e5, d: 864e5 };
const prefixes = ["", "k", "m", "g", "t"];

function parse(name: string, given: unknown, example: string, scaleOf: (unit: string) => number | undefined): number {
  const match = typeof given === "string"
    ? given.trim().toLowerCase().match(/^(\d+(?:\.\d*)?|\.\d+) ?([a-z]*)$/)
    : null;
  const amount = match ? Number(match[1]) * (scaleOf(match[2]) ?? NaN) : given;
  if (typeof amount === "number" && amount > 0) return amount;
  throw new TypeError(`Cannot use ${show(given)} as ${name}, which must be above zero, such as ${example}.`);
}

/** Milliseconds, from a number or a text such as `"30s"`. */
export function parseDuration(name: string, given: unknown): number {
  return parse(name, given, '500 or "30s"', (unit) => Object.hasOwn(durations, unit) ? durations[unit] : undefined);
}

/** Bytes, from a number or a text such as `"512MB"`. A kB is 1,000 bytes and a KiB 1,024. */
export function parseSize(name: string, given: unknown): number {
  return Math.ceil(parse(name, given, '1e9 or "512MB"', (unit) => {
    const match = unit.match(/^(?:([kmgt])(i?))?b?$/);
    return match ? (match[2] ? 1024 : 1000) ** prefixes.indexOf(match[1] ?? "") : undefined;
  }));
}

/** A size for people to read, such as `1.5 MB`. */
export function formatSize(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

/** A wrong argument, for an error. An object shows only its kind, as it may hold secrets. */
export function show(given: unknown): string {
  if (typeof given === "string") return JSON.stringify(given.slice(0, 60));
  if (typeof given === "function") return "a function";
  if (typeof given !== "object" || given === null) return String(given);
  return Array.isArray(given) ? "an array" : "an object";
}
