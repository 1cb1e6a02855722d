import type { ClientEvent } from "../wire/client_messages.ts";
import { NumberTable } from "../wire/number_table.ts";
import type { Hold, Task } from "./task.ts";
import type { Run } from "./worker.ts";

/** What makes a session a task's own. */
export interface Nest {
  /** The run that it belongs to; for an actor, the run that made it. */
  run: Run;
  /** 1 for a task that a client submitted. */
  level: number;
  /** The hold by which the owner knows the task that all this work is for. */
  rootHold: number;
}

/** A client, or a running task or actor that acts as one. */
export class Session {
  readonly holds = new NumberTable<Hold>();
  /** Reserved tasks by hold. The hold may be released before the value comes. */
  readonly reserved = new Map<number, Task>();
  /** The tasks that it may name, beside those it made. */
  readonly given = new WeakSet<Task>();
  readonly warned = new Set<string>();
  /** Calls to actors that have not ended. They outlive their holds, so they count as futures by themselves. */
  openCalls = 0;
  events: ClientEvent[] = [];
  closed = false;
  /** It closed as its client left or its task was stopped, not as its task ended. */
  cutOff = false;

  constructor(readonly id: string, readonly owner: string, readonly nest?: Nest) {}
}
