/** Text for people to read. What users wrote is kept from being taken for commands to a terminal. */
import type { Binding } from "../future.ts";

/** Control characters, halves of surrogate pairs, and the marks that reorder text. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069\ufffe\uffff]/gu;
// deno-lint-ignore no-control-regex -- these are what it is about
const COLOUR_OR_CONTROL = /\x1b\[[\d;:]*m|[^\P{Cc}\n\r\t]/gu;
// deno-lint-ignore no-control-regex -- as above
const COLOUR = /\x1b\[[\d;:]*m/g;

const spellOut = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** A name on one line, with at most so many characters. */
export function label(text: string, length = 200): string {
  const characters = [...text.slice(0, 2 * length + 2).replace(UNPRINTABLE, spellOut)];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : characters.join("");
}

/** Printed text that keeps its lines and colours, but can do nothing else to a terminal. */
export function forTerminal(text: string): string {
  return text.replace(COLOUR_OR_CONTROL, (match) => match.length > 1 ? match : spellOut(match));
}

export function withoutColours(text: string): string {
  return forTerminal(text.replace(COLOUR, ""));
}

/** A duration for people to read, such as `1.5s` or `2m 05s`. */
export function formatDuration(ms: number): string {
  if (ms < 9_950) return `${(ms / 1000).toFixed(1)}s`;
  const seconds = Math.round(ms / 1000);
  const pair = (count: number, large: string, small: string) =>
    `${Math.floor(count / 60)}${large} ${String(count % 60).padStart(2, "0")}${small}`;
  return seconds < 60
    ? `${seconds}s`
    : seconds < 3600
    ? pair(seconds, "m", "s")
    : pair(Math.floor(seconds / 60), "h", "m");
}

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

const ERROR_CHARACTERS = 2_000;

/** What a task threw, in a line, if it has failed. */
export function errorText({ session, hold }: Binding): string | undefined {
  if (hold.status !== "error") return undefined;
  const error = session.reports.errorOf(hold.failure!, hold.isTrusted, hold);
  const text = error instanceof Error
    ? `${error.name}: ${error.message}`
    : Object(error) === error
    ? "an object"
    : error;
  return String(text).slice(0, ERROR_CHARACTERS);
}
