/** Asks V8's inspector, on Deno, what a function closes over and where it was written. Every answer is synchronous. */
import type { Session } from "node:inspector";
import process from "node:process";
import type { AnyFunction } from "../wire/code.ts";
import { isPermitted } from "../wire/permissions.ts";
import { runtime } from "./runtime.ts";

/** A copy of the variables of one scope. Reading one that is not yet initialised throws. */
export interface ScopeCopy {
  /** Such as `Closure (outer)`, `Block` or `Module`. */
  description: string;
  object: Record<string, unknown>;
}

/** Where a function's parameters start, in the text that V8 was given. Lines and columns count from 0. */
export interface Location {
  scriptId: string;
  lineNumber: number;
  columnNumber: number;
}

export interface Inspection {
  /** Innermost first, without the global object. */
  scopes: ScopeCopy[];
  /** A class with no constructor has its own location, but engines give none for some other functions. */
  location: Location | undefined;
}

interface Reply {
  result: { objectId: string };
  internalProperties: { name: string; value: { objectId: string; value: Location } }[];
  scriptSource: string;
}

/** How values pass between this module and the inspector. */
const tray: { fn?: AnyFunction; scopes?: ArrayLike<ScopeCopy> } = {};
let trayId: string;
let session: Session | undefined;
let state: "untried" | "works" | "fails" = "untried";

/** Commands run at once, and Deno puts off their replies with `process.nextTick`. This runs those ticks now. */
function post(method: string, parameters?: object): Reply {
  const { nextTick } = process;
  const ticks: (() => void)[] = [];
  let outcome: { error: Error | null; reply?: object } | undefined;
  process.nextTick = (tick, ...args) => void ticks.push(() => tick(...args));
  try {
    session!.post(method, parameters, (error, reply) => outcome = { error, reply });
    for (const tick of ticks) tick();
  } finally {
    process.nextTick = nextTick;
  }
  if (!outcome?.reply) throw outcome?.error ?? new Error(`The inspector did not answer ${method}`);
  return outcome.reply as Reply;
}

/**
 * Lets go of all that the inspector has seen. This is done once a tick, and must be done before a thread is started: while
 * any session is open, a new thread waits a second for a debugger.
 */
export function closeInspector(): void {
  session?.disconnect();
  session = undefined;
}

function connect(): void {
  if (session) return;
  const opened = new (process.getBuiltinModule("node:inspector").Session)();
  opened.connect();
  session = opened;
  queueMicrotask(closeInspector);
  const key = Symbol.for("afar.inspector");
  Reflect.set(globalThis, key, tray);
  try {
    trayId = post("Runtime.evaluate", { expression: 'this[Symbol.for("afar.inspector")]' }).result.objectId;
  } finally {
    Reflect.deleteProperty(globalThis, key);
  }
}

/** Whether `inspect` works here. None of this is documented, so it is tried on a known closure first. */
export function canInspect(): boolean {
  if (state === "untried") {
    // A notebook's cell runs inside a command to the inspector, and a second command makes Deno panic.
    if (runtime.name !== "deno" || runtime.isNotebook || !isPermitted({ name: "sys" })) return false;
    const known = {};
    try {
      state = inspect(() => known).scopes.some(({ object }) => Object.values(object).includes(known))
        ? "works"
        : "fails";
    } catch {
      state = "fails";
    }
  }
  return state === "works";
}

/** Copies a function's scopes as they are now. It takes about 100 µs, more in a module with many variables. */
export function inspect(fn: AnyFunction): Inspection {
  connect();
  tray.fn = fn;
  try {
    const { objectId } = post("Runtime.callFunctionOn", {
      objectId: trayId,
      functionDeclaration: "function(){return this.fn}",
    }).result;
    const { internalProperties } = post("Runtime.getProperties", { objectId, ownProperties: true });
    const internal = (name: string) => internalProperties.find((property) => property.name === name)?.value;
    const scopes = internal("[[Scopes]]");
    if (scopes) {
      post("Runtime.callFunctionOn", {
        objectId: trayId,
        functionDeclaration: "function(scopes){this.scopes=scopes}",
        arguments: [{ objectId: scopes.objectId }],
      });
    }
    return {
      scopes: Array.from(tray.scopes ?? []).filter(({ description }) => description !== "Global"),
      location: internal("[[FunctionLocation]]")?.value,
    };
  } finally {
    tray.fn = tray.scopes = undefined;
  }
}

const urls = new Map<string, string>();

/** The debugger is on for no longer than this, as it would stop at the user's `debugger` statements. */
function withDebugger<T>(ask: () => T): T {
  const note = ({ params }: { params: { scriptId: string; url: string } }) => {
    if (params.url) urls.set(params.scriptId, params.url);
  };
  connect();
  session!.on("Debugger.scriptParsed", note);
  try {
    post("Debugger.enable");
    return ask();
  } finally {
    post("Debugger.disable");
    session!.off("Debugger.scriptParsed", note);
  }
}

/** The URL of a script; empty for evaluated text. The first question about a new script takes tens of milliseconds. */
export function urlOf(scriptId: string): string {
  if (!urls.has(scriptId)) withDebugger(() => urls.set(scriptId, urls.get(scriptId) ?? ""));
  return urls.get(scriptId)!;
}

/** The script with a URL, if `urlOf` has come across it. */
export function scriptAt(url: string): string | undefined {
  for (const [scriptId, known] of urls) if (known === url) return scriptId;
}

/** The JavaScript that V8 was given for a script. */
export function textOf(scriptId: string): string {
  return withDebugger(() => post("Debugger.getScriptSource", { scriptId }).scriptSource);
}
