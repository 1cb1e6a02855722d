/** What a worker's thread and the two isolations say to each other. */
import type { ClientEvent, ClientMessage, Output } from "./client_messages.ts";
import type { TaskInfo } from "./current_task.ts";
import type { Failure, TaskOptions } from "./tasks.ts";
import type { Value } from "./value.ts";

/** A function or an argument list. Its dependencies are numbered by the worker, which never reuses a number. */
export interface CallInput {
  bytes?: Uint8Array;
  deps?: number[];
}

/** One call to a task or an actor. It ends in one of `finish` and `fail`, unless it is stopped first. */
export interface TaskCall {
  readonly options: TaskOptions;
  readonly program?: CallInput;
  readonly args: CallInput;
  readonly info: TaskInfo;
  /** The bytes of one of its own dependencies. */
  input(id: number): Uint8Array | undefined;
  finish(value: Value | undefined): void;
  fail(failure: Failure): void;
  /** Throws `LimitError` once the call has printed too much. */
  print(stream: Output["stream"], text: string): void;
}

/** A call on a worker. Calls that came together share one `program` object. */
export interface WorkerCall extends TaskCall {
  readonly caller: string;
  readonly program?: CallInput & { id: number; shape?: string; stored?: number };
}

/** A task, or an actor, in either isolation. */
export interface Execution {
  /** A promise says that the call starts only when it resolves. */
  start(call: WorkerCall): Promise<void> | void;
  /** Hands events to its nested client. */
  receive(events: ClientEvent[]): void;
  /** Stops it, and lets go of all that it has. */
  end(): void;
  /** An actor's whole state, or undefined while it is in the middle of something. */
  freeze?(): Uint8Array | undefined;
}

/** What an execution can ask of its thread. */
export interface ExecutionHost {
  /** The options of the task or actor, not of one call. */
  readonly options: TaskOptions;
  readonly owner: string;
  /** The name of its nested session. */
  readonly session: string;
  relay(messages: ClientMessage[]): void;
  /** Whether it must stop now. Cheap, and meant to be asked often. */
  mustStop(): boolean;
  /** It cannot go on. Its open calls fail with this, and an actor is lost. */
  abort(failure: Failure): void;
  /** Runs this on the thread's next turn, ahead of calls that have not started. */
  schedule(work: () => void): void;
  /** Prints outside any call, as an actor's timer may. */
  print(stream: Output["stream"], text: string): void;
}
