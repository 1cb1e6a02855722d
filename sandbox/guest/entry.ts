/** What the host calls in a sandbox. One sandbox runs one task, or one actor. */
import type { Encoded } from "../../wire/codec/encode.ts";
import type { Graph } from "../../wire/codec/graph.ts";
import type { Library } from "../../wire/library.ts";
import { reviveFunction } from "../../wire/revive.ts";
import { type RuntimeHost, type TaskClient, TaskRuntime } from "../../wire/task_runtime.ts";
import type { TaskKind } from "../../wire/tasks.ts";
import { Flag, type Parts } from "../../wire/value.ts";
import { installGlobals } from "./globals.ts";
import { callHost, compile, load, sendHost } from "./host.ts";
import { codec, libraryLoader, realm, sendingCodec } from "./realm.ts";

export { answer } from "./host.ts";

/** The nested client, which is built beside the guest and loaded by name. */
interface ClientModule {
  openGuestClient(guest: object): TaskClient;
  stash(parts: Parts): void;
  receive(events: string): void;
}

const client = () => load("client/guest_platform.ts") as ClientModule;

const host: RuntimeHost = {
  codec: sendingCodec,
  realm,
  input: (id) => callHost("input", id) as Parts,
  openClient: () =>
    client().openGuestClient({ codec: sendingCodec, realm, callHost, sendHost, lane: () => runtime.lane }),
  finish(call: number, results: Encoded[]) {
    if (results.length === 0) callHost("finish", undefined, call);
    for (let at = 0; at < results.length; at++) {
      const { refs } = results[at];
      if (at === results.length - 1 && !refs) sendHost("finish", results[at], call);
      else sendHost(at === results.length - 1 ? "finish" : "part", results[at], call, refs);
    }
  },
  fail(call, thrown) {
    try {
      sendHost("fail", thrown, call, thrown.refs);
    } catch (error) {
      reportError(error);
    }
  },
};
const runtime: TaskRuntime = new TaskRuntime(host);

installGlobals();

export function loadModule(id: string): void {
  load(id);
}

/** Decodes an input ahead of the task, and evaluates it if it is a library. */
export function preload(id: number, isLibrary: boolean): void {
  const value = runtime.input(id);
  try {
    if (isLibrary && "modules" in (value as Library)) libraryLoader().load(value as Library);
  } catch {
    // The block meets the same error when it imports the library, and may catch it there.
  }
}

/** Compiles a program's functions, and keeps nothing else of it. */
export function precompile({ flags, body }: Parts): void {
  if (!(flags & Flag.code)) return;
  for (const special of (body as Graph)[2]) {
    if (special.kind !== "function") continue;
    reviveFunction(
      special.code,
      special.names,
      special.cells?.map((cell) => cell < 0 ? undefined : { value: 0 }),
      compile,
    );
  }
}

/** Says whether the program could be decoded. If not, the call has failed. */
export function loadProgram(call: number, program: Parts, deps: number[] | undefined): boolean {
  try {
    runtime.loadProgram(program, deps);
    return true;
  } catch (error) {
    runtime.fail(call, error);
    return false;
  }
}

export const startPlain: TaskRuntime["startPlain"] = runtime.startPlain.bind(runtime);

export function start(call: number, kind: TaskKind, member?: string, args?: Parts, deps?: number[]): void {
  // Named results are all encoded before any is sent, and a getter of one could change another.
  if (kind === "bundle") host.codec = codec;
  runtime.start(call, kind, member, args, deps);
}

export function countWrites(change: number): void {
  runtime.openWrites += change;
}

export function stash(parts: Parts): void {
  client().stash(parts);
}

export function receive(events: string): void {
  client().receive(events);
}

/** Takes an exception that no promise carries, such as one from a timer. */
export function reportError(error: unknown): void {
  let encoded: Encoded;
  try {
    encoded = runtime.encode(error, {});
  } catch {
    encoded = runtime.encode(error, { sketch: true });
  }
  sendHost("uncaught", encoded);
}
