/** Reads the functions that revived code makes, in a realm that has no parser. */
import type { AnyFunction, Capture, CaptureContext } from "./code.ts";
import { errorOf, type Fault, NotSerializableError } from "./errors.ts";
import { groupByAssigning, isAliasByAssigning, markOf, noVariables, probeVariables, type Variables } from "./probe.ts";
import {
  addProperties,
  bindVariables,
  type Compiled,
  type CompileRequest,
  isNativeText,
  NO_SOURCE,
  type ReadClosure,
  type Role,
  type Surroundings,
} from "./probe_closure.ts";
import { sandboxGlobals } from "./probe_globals.ts";

/** The host's answer: the text compiled, why it cannot be sent, or what compiling it threw. */
export type CompileAnswer = { compiled: Compiled } | { refusal: string } | { fault: Fault };

const CACHED_ANSWERS = 1_000;

const surroundings: Surroundings = {
  isBuiltIn: (name, native) => sandboxGlobals.has(name) || (native && name in globalThis),
  placeOf: () => undefined,
  advice: () => undefined,
};

/** A library's functions have no probes, so any name but a global may be a variable of theirs. */
const unreadable: Variables = { ...noVariables, hides: (name) => !(name in globalThis) };

/** Makes the `Capture` of a task. `compile` must pass its request to `compileForGuest` and give back the answer. */
export function probeCapture(compile: (request: CompileRequest) => unknown): Capture {
  const answers = new Map<string, CompileAnswer>();

  function ask(request: CompileRequest): Compiled | string {
    const key = `${request.as} ${JSON.stringify(request.results)} ${request.text}`;
    let answer = answers.get(key);
    if (!answer) {
      if (answers.size >= CACHED_ANSWERS) answers.clear();
      answers.set(key, answer = compile(request) as CompileAnswer);
    }
    if ("fault" in answer) throw errorOf(answer.fault);
    return "refusal" in answer ? answer.refusal : answer.compiled;
  }

  function read(fn: AnyFunction, role: Role, context: CaptureContext, results?: string[], holder?: object) {
    const text = Function.prototype.toString.call(fn);
    if (isNativeText(text)) return NO_SOURCE;
    const compiled = ask(role === "block" ? { text, as: "block", results } : { text, as: "function" });
    if (typeof compiled === "string") return compiled;
    const mark = markOf(text);
    const variables = probeVariables(fn, mark?.probed ?? false) ?? (mark ? noVariables : unreadable);
    const closure = bindVariables(fn, compiled, variables, role, context, surroundings);
    if (role === "block" && !compiled.usesSuper) return closure;
    const name = Object.getOwnPropertyDescriptor(fn, "name")?.value;
    // A copy each, as what leaves a sandbox must be a tree.
    closure.code = {
      ...compiled.code,
      assigned: [...compiled.code.assigned],
      ...(typeof name === "string" && { name }),
    };
    return addProperties(closure, compiled, holder);
  }

  function readStatements(text: string, results: string[] | undefined, context: CaptureContext) {
    const compiled = ask({ text, as: "statements", results });
    if (typeof compiled === "string") return compiled;
    const closure = bindVariables(undefined, compiled, noVariables, "block", context, surroundings);
    if (compiled.specifiers) closure.imports = { specifiers: compiled.specifiers, importer: "" };
    return closure;
  }

  return {
    readBlock(block, results, context) {
      const closure = typeof block === "string"
        ? readStatements(block, results, context)
        : read(block, "block", context, results);
      if (typeof closure === "string") throw new NotSerializableError(`Cannot send the block as ${closure}`);
      return closure;
    },
    readFunction: (fn, entry, context, holder) => read(fn, entry ? "entry" : "helper", context, undefined, holder),
    groupByVariable: (closures, name) => groupByAssigning(closures as ReadClosure[], name),
    isAlias: (owner, name, other, alias) =>
      isAliasByAssigning((owner as ReadClosure).variables, name, (other as ReadClosure).variables, alias),
    importOf: () => undefined,
  };
}
