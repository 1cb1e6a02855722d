import process from "node:process";
import { closest, distance } from "fastest-levenshtein";

/** The argument with which the command starts itself as a worker that it watches over. */
export const SUPERVISED = "--supervised-worker";

/** The command line is wrong. */
export class UsageError extends Error {}

export interface Flag {
  /** What help calls its value. Without it, the flag is a switch. */
  value?: string;
  /** It may stand alone, so a value has to be joined to it with `=`. */
  isValueOptional?: boolean;
  help: string;
}

/** By name, each value that a flag was given. A flag that stood alone has an empty one. */
export type Flags = Record<string, string[] | undefined>;

export interface Command {
  /** The arguments that are no flags, such as `NAME [URL]`. */
  operands: string;
  summary: string;
  flags: Record<string, Flag>;
  /** Its code is loaded only when it runs. `run` gives the exit code. */
  load(): Promise<{ run(operands: string[], flags: Flags): Promise<number> }>;
}

/** For flags that people expect, where the nearest name would lead them astray. */
const hints = new Map([
  ["token", "Set AFAR_TOKEN, as other users can read a command line."],
  ["join-token", "Set AFAR_JOIN_TOKEN, as other users can read a command line."],
  ["tls-ca", "Set AFAR_TLS_CA to the file."],
  ["url", "Give the URL with no flag, or set AFAR_URL."],
]);

function unknownFlag({ flags }: Command, name: string, typed: string): UsageError {
  const nearest = closest(name, [...Object.keys(flags), "help"]);
  const isNear = distance(name, nearest) <= nearest.length / 2;
  const hint = hints.get(name) ?? (isNear ? `Did you mean --${nearest}?` : "");
  return new UsageError(`Unknown flag ${typed.split("=")[0]}. ${hint}`.trim());
}

export function parseArguments(command: Command, args: string[]): { operands: string[]; flags: Flags } {
  const operands: string[] = [];
  const flags: Flags = {};
  for (let at = 0; at < args.length; at++) {
    const [, name, joined] = /^--?([^=]+)(?:=(.*))?$/s.exec(args[at]) ?? [];
    if (name === undefined) {
      operands.push(args[at]);
      continue;
    }
    if (!Object.hasOwn(command.flags, name)) throw unknownFlag(command, name, args[at]);
    const { value, isValueOptional } = command.flags[name];
    if (!value && joined !== undefined) throw new UsageError(`--${name} takes no value.`);
    const standsAlone = joined === undefined && (!value || isValueOptional);
    // Taken for the URL, `--allow-net HOST` would allow every host, and send the token to that one.
    if (standsAlone && isValueOptional && /^[^-]/.test(args[at + 1] ?? "")) {
      throw new UsageError(
        `Unexpected argument '${args[at + 1]}'. To give it to --${name}, join the two with '='.` +
          (command.operands && " If it is the cluster's URL, put it first."),
      );
    }
    const given = standsAlone ? "" : joined ?? args[++at];
    if (!standsAlone && (!given || given.startsWith("--"))) throw new UsageError(`--${name} needs a value: ${value}.`);
    (flags[name] ??= []).push(given);
  }
  const expected = command.operands.split(" ").filter(Boolean);
  if (operands.length > expected.length) throw new UsageError(`Unexpected argument '${operands.at(-1)}'.`);
  const missing = expected[operands.length];
  if (missing && !missing.startsWith("[")) throw new UsageError(`${missing} is missing.`);
  return { operands, flags };
}

/** A flag's last value. */
export const textOf = (flags: Flags, name: string): string | undefined => flags[name]?.at(-1);

export function countOf(flags: Flags, name: string): number | undefined {
  const text = textOf(flags, name);
  if (text === undefined || /^\d+$/.test(text)) return text === undefined ? undefined : Number(text);
  throw new UsageError(`Cannot use '${text}' as --${name}. Give a whole number.`);
}

/** A time or a size. A bare number is milliseconds or bytes, so one under 1,000 has surely lost its `unit`. */
export function amountOf(flags: Flags, name: string, unit: string): string | undefined {
  const text = textOf(flags, name);
  if (!(Number(text) > 0 && Number(text) < 1_000)) return text;
  throw new UsageError(`Cannot use '${text}' as --${name}. Give it a unit, such as ${text}${unit}.`);
}

/** What peers have said may be in a line, so it is kept from moving a terminal's cursor or forging other lines. */
export const printable = (text: string): string => text.replace(/\p{Cc}/gu, " ");

export function log(line: string): void {
  process.stderr.write(`${new Date().toISOString()} ${printable(line)}\n`);
}

/** Calls back on each SIGINT or SIGTERM. */
export function onStopSignal(callback: () => void): void {
  for (const signal of ["SIGINT", "SIGTERM"] as const) process.on(signal, callback);
}
