import { faultOf } from "../wire/errors.ts";
import { limits } from "../wire/limits.ts";
import type { CompileAnswer } from "../wire/probe_capture.ts";
import type { CompileRequest } from "../wire/probe_closure.ts";
import { compile } from "./compile.ts";

function checked(request: unknown): CompileRequest {
  const { text, as, results } = Object(request) as Record<string, unknown>;
  const isNames = (list: unknown): list is string[] =>
    Array.isArray(list) && list.length <= limits.namedResults &&
    Array.from(list).every((name) => typeof name === "string" && name.length <= limits.resultNameCharacters);
  const isKind = as === "function" || as === "block" || as === "statements";
  if (typeof text !== "string" || !isKind || !(results === undefined || (as !== "function" && isNames(results)))) {
    throw new TypeError("Cannot compile that: a block is a function or a string, and its results are a list of names.");
  }
  return { text, as, results };
}

/** Answers a request from `probeCapture`. It may be anything; its text is parsed and never run. Never throws. */
export function compileForGuest(request: unknown): CompileAnswer {
  try {
    const compiled = compile(checked(request));
    return typeof compiled === "string" ? { refusal: compiled } : { compiled };
  } catch (error) {
    return { fault: faultOf(error) };
  }
}
