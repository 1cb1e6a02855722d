/** Takes one line for an operator. It never holds a token or a value. */
export type Log = (line: string) => void;

export function checkLog(given: unknown): unknown {
  if (typeof given === "function") return given;
  throw new TypeError("Cannot use that as log. Give a function that takes a line, such as console.error.");
}
