import type { Question } from "../wire/client_messages.ts";
import type { Request } from "./coordination/requests.ts";
import type { Hold, Task } from "./task.ts";

/**
 * Another system that places tasks and keeps their values. A `State` that has one queues nothing for placement, and is
 * only the record of sessions, futures, actors and what they keep alive.
 */
export interface Delegate {
  /** A task's state has changed. The rest of the record may not be in step yet. */
  changed(task: Task): void;
  /** Takes over a question about workers or where values are. `holds` are those that it names. */
  ask(request: Request, question: DelegatedQuestion, holds: Hold[]): void;
}

const delegatedOps = ["workers", "who-has", "replicate", "retire", "status"] as const;

export type DelegatedQuestion = Extract<Question, { op: typeof delegatedOps[number] }>;

export function isDelegated(question: Question): question is DelegatedQuestion {
  return (delegatedOps as readonly string[]).includes(question.op);
}
