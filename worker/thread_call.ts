import type { Output } from "../wire/client_messages.ts";
import type { TaskInfo } from "../wire/current_task.ts";
import { LimitError } from "../wire/errors.ts";
import { limits } from "../wire/limits.ts";
import type { WorkerCall } from "../wire/task_call.ts";
import type { Failure, TaskOptions } from "../wire/tasks.ts";
import { formatSize } from "../wire/units.ts";
import type { Value } from "../wire/value.ts";
import type { Resident } from "./resident.ts";
import type { Heading, JobOrder } from "./thread_messages.ts";

/** What a line counts for beyond its text, so that empty ones are bounded too. */
const LINE_BYTES = 32;
const PROGRESS_STEP = 0.001;

/** Adds a line to the bytes printed so far. */
export function countOutput(printedBytes: number, text: string): number {
  printedBytes += text.length + LINE_BYTES;
  if (printedBytes <= limits.outputBytes) return printedBytes;
  throw new LimitError(`The task printed more than ${formatSize(limits.outputBytes)}. Print less, or return the text.`);
}

/** One job, on its thread. */
export class ThreadCall implements WorkerCall {
  /** Set once the job is claimed. */
  resident!: Resident;
  startMs = 0;
  isOver = false;
  #printedBytes = 0;
  #progress = -1;
  #info: TaskInfo | undefined;
  #stopped: AbortController | undefined;

  readonly ticket: number;
  readonly slot: number;
  #inputs: Map<number, Uint8Array> | undefined;

  constructor(readonly heading: Heading, readonly args: JobOrder) {
    this.ticket = args.ticket;
    this.slot = args.slot;
  }

  get run(): number {
    return this.args.run;
  }

  get options(): TaskOptions {
    return this.heading.options;
  }

  get program(): Heading["program"] {
    return this.heading.program;
  }

  get caller(): string {
    return this.heading.caller;
  }

  input(id: number): Uint8Array | undefined {
    const { deps, inputs } = this.args;
    if (deps) this.#inputs ??= new Map(deps.map((id, index) => [id, inputs![index]]));
    return this.#inputs?.get(id) ?? this.heading.inputs?.get(id);
  }

  get info(): TaskInfo {
    const signal = () => (this.#stopped ??= new AbortController()).signal;
    return this.#info ??= {
      key: this.args.key,
      worker: this.resident.thread.setup.worker,
      attempt: this.args.attempt,
      get signal() {
        return signal();
      },
      progress: (fraction) => this.#report(fraction),
    };
  }

  finish(value: Value | undefined): void {
    this.resident.conclude(this, value, undefined);
  }

  fail(failure: Failure): void {
    this.resident.conclude(this, undefined, failure);
  }

  print(stream: Output["stream"], text: string): void {
    this.#printedBytes = countOutput(this.#printedBytes, text);
    this.resident.thread.tell({ type: "output", run: this.run, stream, text });
  }

  /** Lets native code know that nobody waits for it. */
  abortSignal(reason: unknown): void {
    (this.#stopped ??= new AbortController()).abort(reason);
  }

  #report(given: number): void {
    const fraction = Math.min(1, Math.max(0, Number(given) || 0));
    if (this.isOver || (fraction - this.#progress < PROGRESS_STEP && (fraction < 1 || this.#progress === 1))) return;
    this.#progress = fraction;
    this.resident.thread.tell({ type: "progress", run: this.run, fraction });
  }
}
