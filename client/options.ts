import { limits } from "../wire/limits.ts";
import type { Allow, TaskOptions } from "../wire/tasks.ts";
import { formatSize, parseDuration, parseSize, show } from "../wire/units.ts";

/**
 * Variables by name.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * console.log(await afar.get("price * count", { price: 20, count: 3 })); // 60
 * ```
 */
export type Variables = Readonly<Record<string, unknown>> | ReadonlyMap<string, unknown> | object;

/**
 * Takes what a task prints. `text` ends with its newline.
 *
 * ```ts
 * import { afar, type OutputHandler } from "@afar/core";
 *
 * const onOutput: OutputHandler = ({ stream, text }) => {
 *   console.log(stream, text.trim()); // stderr careful
 * };
 * await afar.with({ onOutput }).get(() => console.warn("careful"));
 * ```
 */
export type OutputHandler = (output: { stream: "stdout" | "stderr"; text: string; key: string }) => void;

/**
 * The options of `afar.with`. Each is optional, and `undefined` takes it back to its default.
 *
 * ```ts
 * import { afar, type AfarOptions } from "@afar/core";
 *
 * const careful: AfarOptions = { timeout: "30s", memoryLimit: "64MB", retries: 2 };
 * console.log(await afar.with(careful).get(() => 6 * 7)); // 42
 * ```
 */
export interface AfarOptions {
  /** `locally` is this thread, for a debugger; `later` runs nothing until it is awaited or running work needs it. */
  where?: "remotely" | "locally" | "later";
  /** Variables for every block and function. They beat `data` and closures. */
  scope?: Variables;
  /** Supplies variables and receives named results. An entry that a block uses is sent once and becomes its future. */
  data?: object;
  /** `native` runs trusted code on the worker thread's own JIT, with its globals and modules. */
  isolation?: "sandbox" | "native";
  /** What the sandbox may reach on the worker's host. */
  allow?: Allow;
  /** For each attempt, from when it starts to run: milliseconds, or a text such as `"30s"`. */
  timeout?: number | string;
  /** For each sandbox: bytes, or a text such as `"512MB"`. 1 GiB unless given. */
  memoryLimit?: number | string;
  /** What each task holds while it runs, such as `{ GPU: 1 }`. */
  resources?: Record<string, number>;
  /** The workers that may run the tasks. */
  workers?: string | readonly string[];
  /** Makes `workers` a preference. */
  allowOtherWorkers?: boolean;
  /** A higher one runs first. */
  priority?: number;
  /** How often a task that fails is run again. */
  retries?: number;
  /** A label for the tasks, in place of the function's name. */
  name?: string;
  /** An identity: equal keys share one task. `map` adds `-0`, `-1` and so on. */
  key?: string;
  /** Cancels the tasks. */
  signal?: AbortSignal;
  /** Runs on after the futures or the client are gone. */
  detached?: boolean;
  /** Takes what the tasks print, in place of stdout and stderr. */
  onOutput?: OutputHandler;
}

/** Options once they are checked. */
export interface Settings extends Omit<AfarOptions, "scope" | "timeout" | "memoryLimit" | "workers"> {
  /** The latest first. */
  scopes?: Variables[];
  timeout?: number;
  memoryLimit?: number;
  workers?: string[];
  /** The settings that these were derived from, as `cancel()` reaches derived Afars too. */
  parent?: Settings;
  /** Whether these, or their parents, hold any of the user's own objects. */
  leadsToUser?: boolean;
}

type Check = (given: unknown, name: string) => unknown;

const expect = (wanted: string, holds: (given: unknown) => unknown): Check => (given, name) => {
  if (holds(given)) return given;
  throw new TypeError(`Cannot use ${show(given)} as ${name}, which must be ${wanted}.`);
};
const oneOf = (...choices: string[]) =>
  expect(`one of ${choices.map(show).join(", ")}`, (given) => choices.includes(given as string));

/** A server ends the link of a client that sends it a longer name. */
export const checkShort: Check = (given, name) => {
  if ((given as string).length <= limits.nameCharacters) return given;
  throw new RangeError(`Cannot use more than ${limits.nameCharacters} characters as ${name}. Shorten it, or hash it.`);
};

/** A label that afar has made up, cut to what a server takes. */
export const clipped = (label: string): string => label.slice(0, limits.nameCharacters);

const filled = expect("a string that is not empty", (given) => typeof given === "string" && given !== "");
const text: Check = (given, name) => checkShort(filled(given, name), name);
const key = expect(
  'a string that does not start with "@"',
  (given) => typeof given === "string" && /^[^@]/.test(given),
);
const record = expect("an object", (given) => typeof given === "object" && given !== null && !Array.isArray(given));
const texts: Check = (given, name) => {
  expect("an array of strings", Array.isArray)(given, name);
  return Array.from(given as unknown[], (item) => text(item, `an item of ${name}`));
};

const host = expect('a host, such as "example.com" or "localhost:8080"', (given) => !/[/@\s]/.test(given as string));
const hosts: Check = (given, name) => (texts(given, name) as string[]).map((item) => host(item, `an item of ${name}`));

export const isSignal = (given: unknown): boolean => typeof (given as AbortSignal)?.addEventListener === "function";

export const checkBoolean: Check = expect("true or false", (given) => typeof given === "boolean");

export const checkCount = expect(
  "a whole number above zero",
  (given) => Number.isSafeInteger(given) && given as number > 0,
) as (given: unknown, name: string) => number;

/** Checks amounts of resources, such as `{ GPU: 1 }`. */
export const checkResources: Check = (given, name) => {
  const amount = expect("a number that is not negative", (given) => Number.isFinite(given) && given as number >= 0);
  return Object.fromEntries(
    Object.entries(record(given, name)!).map((
      [key, value],
    ) => [checkShort(key, "a resource's name"), amount(value, `${name}.${key}`)]),
  );
};

/** Checks the variables given to one call. */
export const checkVariables = record as (given: unknown, name: string) => Variables;

type Nearest = (name: string, names: string[]) => string;

/** Checks each entry of an options object, and names the nearest option to one that is unknown. */
export function checkEach(
  given: unknown,
  checks: Record<string, Check>,
  nearest: Nearest,
  prefix = "",
): Record<string, unknown> {
  const entries = Object.entries(record(given, prefix.slice(0, -1) || "options")!).map(([name, value]) => {
    if (!Object.hasOwn(checks, name)) {
      throw new TypeError(
        `Unknown option '${prefix}${name}'. Did you mean '${prefix}${nearest(name, Object.keys(checks))}'?`,
      );
    }
    return [name, value === undefined ? undefined : checks[name](value, prefix + name)];
  });
  return Object.fromEntries(entries);
}

const optionChecks = (nearest: Nearest): Record<keyof AfarOptions, Check> => ({
  where: oneOf("remotely", "locally", "later"),
  scope: record,
  data: record,
  isolation: oneOf("sandbox", "native"),
  allow: (given) => checkEach(given, { read: texts, write: texts, net: hosts, env: texts }, nearest, "allow."),
  timeout: (given, name) => given === Infinity ? undefined : parseDuration(name, given),
  memoryLimit(given, name) {
    const bytes = parseSize(name, given);
    if (bytes <= limits.maxMemoryBytes) return bytes;
    throw new RangeError(
      `Cannot give a sandbox ${formatSize(bytes)}: 2 GiB is all it can address. Use isolation: "native".`,
    );
  },
  resources: checkResources,
  workers: (given, name) => texts(typeof given === "string" ? [given] : given, name),
  allowOtherWorkers: checkBoolean,
  priority: expect("a finite number", Number.isFinite),
  retries: expect(
    "a whole number that is not negative",
    (given) => Number.isSafeInteger(given) && given as number >= 0,
  ),
  name: text,
  key: (given, name) => checkShort(key(given, name), name),
  signal: expect("an AbortSignal", isSignal),
  detached: checkBoolean,
  onOutput: expect("a function", (given) => typeof given === "function"),
});

/** The settings of `afar.with(options)`. */
export function deriveSettings(parent: Settings, options: unknown, nearest: Nearest): Settings {
  const misplaced = ["threads", "memory"].find((name) => Object.hasOwn(Object(options), name));
  if (misplaced) {
    const nearby = misplaced === "memory" ? " Did you mean 'memoryLimit'?" : "";
    throw new TypeError(`Unknown option '${misplaced}'. It is one of localCluster.${nearby}`);
  }
  const checked = checkEach(options, optionChecks(nearest), nearest);
  const { scope, ...rest } = checked;
  const settings: Settings = { ...parent, ...rest, parent };
  if ("scope" in checked) settings.scopes = scope ? [scope, ...parent.scopes ?? []] : undefined;
  if (scope || settings.data || settings.onOutput || settings.signal) settings.leadsToUser = true;
  return settings;
}

/** The options that an `Afar` keeps when a block captures it. The rest belong to the caller's process. */
export function portableOptions(settings: Settings): AfarOptions {
  const { scopes: _s, data: _d, signal: _a, onOutput: _o, key: _k, parent: _p, leadsToUser: _l, where, ...rest } =
    settings;
  return JSON.parse(JSON.stringify({ ...rest, where: where === "later" ? where : undefined }));
}

/** What the scheduler and the workers are told. */
export function taskOptions(settings: Settings, kind: TaskOptions["kind"], name: string): TaskOptions {
  const { allow, resources, workers, allowOtherWorkers, priority, retries, detached } = settings;
  const options = {
    kind,
    name: settings.name ?? clipped(name),
    native: settings.isolation === "native" || undefined,
    later: settings.where === "later" || undefined,
    timeoutMs: settings.timeout,
    memoryLimitBytes: settings.memoryLimit,
    ...{ allow, resources, workers, allowOtherWorkers, priority, retries, detached },
  };
  return Object.fromEntries(
    Object.entries(options).filter(([, value]) => value !== undefined),
  ) as unknown as TaskOptions;
}
