import process from "node:process";
import type { ClientEvent, ClientLink } from "../wire/client_messages.ts";
import type { Realm } from "../wire/codec/realm.ts";
import { consoleFor } from "../wire/console.ts";
import { faultOf, PermissionError } from "../wire/errors.ts";
import { NativeTask, type NativeTools, runningCall } from "../wire/native_task.ts";
import type { Execution, ExecutionHost } from "../wire/task_call.ts";
import type { TaskClient } from "../wire/task_runtime.ts";
import { ForsakenCalls } from "./forsaken.ts";
import type { ThreadCall } from "./thread_call.ts";
import type { Executor, ThreadLoop } from "./thread_loop.ts";
import type { ThreadSetup } from "./thread_messages.ts";

/** What native tasks need of the parts that a worker does not know. */
export interface NativeParts extends Pick<NativeTools, "capture" | "resolve"> {
  openClient(realm: Realm, task: { owner(): string; lane(): number }, openLink: () => ClientLink): TaskClient;
}

class NativeExecution implements Execution {
  readonly task: NativeTask;
  #listener: ((events: ClientEvent[]) => void) | undefined;

  constructor(parts: NativeParts, host: ExecutionHost, isSameHost: boolean, forsaken: ForsakenCalls) {
    const openLink = (): ClientLink => ({
      session: host.session,
      listen: (receive) => void (this.#listener = receive),
      send: (messages) => host.relay(messages),
      setBusy() {},
      close: () => Promise.resolve(),
    });
    this.task = new NativeTask({
      capture: parts.capture,
      resolve: parts.resolve,
      isSameHost,
      watch: (handler, giveUp) => runningCall.exit(() => forsaken.watch(handler, giveUp)),
      openClient: (realm, runtime) =>
        parts.openClient(realm, { owner: () => host.owner, lane: () => runtime.lane }, openLink),
    });
  }

  start(call: ThreadCall): Promise<void> | void {
    return this.task.start(call);
  }

  receive(events: ClientEvent[]): void {
    this.#listener?.(events);
  }

  // What it left waiting for the cluster is never woken, and so is collected.
  end(): void {
    this.#listener = undefined;
  }
}

let supervised: ThreadLoop | undefined;

/** Runs jobs on the thread's own engine. */
export function nativeExecutor({ ceiling }: ThreadSetup, parts: NativeParts): Executor {
  const refusal = () =>
    new PermissionError('Cannot run with isolation: "native" on this worker. Start it with --allow-native.');
  const forsaken = new ForsakenCalls(() => supervised?.hasOpenCalls ?? false);
  return {
    polls: false,
    prepare: ({ type }) => type === "heading" && ceiling && !ceiling.native ? Promise.reject(refusal()) : undefined,
    create: (host) => new NativeExecution(parts, host, !ceiling, forsaken),
  };
}

const current = () => runningCall.getStore() as ThreadCall | undefined;

/** Ties what native code prints, throws and does to its thread to the task that did it. */
export function superviseNativeCode(loop: ThreadLoop): void {
  supervised = loop;
  const ownConsole = { ...console };
  const print = (stream: "stdout" | "stderr", text: string) => {
    const call = current();
    if (!call) return ownConsole[stream === "stdout" ? "log" : "error"]("%s", text.replace(/\n$/, ""));
    try {
      if (!call.isOver) call.print(stream, text);
      else if (!call.resident.isEnded) call.resident.print(stream, text);
    } catch (error) {
      call.resident.abort({ fault: faultOf(error) });
      throw error;
    }
  };
  const taskConsole = consoleFor(print);
  for (const [name, method] of Object.entries(taskConsole)) {
    if (typeof method === "function" && name in console) Reflect.set(console, name, method);
  }

  const onStray = (error: unknown, call = current()) => {
    if (call && !call.isOver) return call.fail((call.resident.execution as NativeExecution).task.failureOf(error));
    if (call?.resident.isEnded && error instanceof Error && /^(Abort|Cancelled|Limit)Error$/.test(error.name)) return;
    ownConsole.error("afar: native code threw outside any task:", error);
  };
  // By the time that an exception is uncaught, the runtime has forgotten whose it was.
  for (const name of ["setTimeout", "setInterval", "setImmediate", "queueMicrotask"] as const) {
    const guard = (callback: (...args: unknown[]) => void, call = current()) =>
      function (this: unknown, ...args: unknown[]) {
        try {
          callback.apply(this, args);
        } catch (error) {
          onStray(error, call);
        }
      };
    const schedule = globalThis[name] as (...args: unknown[]) => unknown;
    const guarded = (callback: unknown, ...rest: unknown[]) =>
      schedule(typeof callback === "function" && current() ? guard(callback as () => void) : callback, ...rest);
    Reflect.set(globalThis, name, Object.defineProperties(guarded, Object.getOwnPropertyDescriptors(schedule)));
  }
  process.on("uncaughtException", (error) => onStray(error));
  process.on("unhandledRejection", (error) => onStray(error));

  // Exiting ends the thread alone, and the worker blames the task that is on the board.
  const exit = process.exit.bind(process);
  const blameAndExit = (code?: number): never => {
    loop.board.current = current()?.ticket ?? 0;
    loop.outbox.flush();
    return exit(code);
  };
  process.exit = blameAndExit as typeof process.exit;
}
