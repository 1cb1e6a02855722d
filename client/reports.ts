import { errorOf } from "../wire/errors.ts";
import type { Failure } from "../wire/tasks.ts";
import type { Hold } from "./hold.ts";
import type { OutputHandler } from "./options.ts";
import type { TaskOutput } from "./platform.ts";
import type { Session } from "./session.ts";

/** How many failures and released tasks are remembered. Past it, a failure might be reported twice. */
const REMEMBERED = 100_000;

/** The sessions that have failures still to report, for the end of the process. */
export const sessionsWithFailures: Set<Reports> = new Set();

/** What reaches the user from their tasks, other than results: output, errors, and failures that nobody looked at. */
export class Reports {
  #session: Session;
  #unobserved = new Set<Hold>();
  /** The first causes that the user knows of. One failure that reaches many futures is reported once. */
  #known = new Set<string>();
  #releasedHandlers = new Map<number, OutputHandler>();
  #warnings = new Set<string>();
  #thrown = new WeakMap<Failure, unknown>();

  constructor(session: Session) {
    this.#session = session;
  }

  output(output: TaskOutput): void {
    const { hold, key, stream, text } = output;
    const { holds, platform } = this.#session;
    const handler = holds.get(hold)?.origin.settings.onOutput ?? this.#releasedHandlers.get(hold);
    if (!handler || stream === "display") return platform.host?.print(this.#session, output);
    try {
      handler({ stream, text, key });
    } catch (error) {
      platform.warn("afar: onOutput threw:", error);
    }
  }

  warnOnce(message: string): void {
    if (!this.#warnings.has(message)) this.#session.platform.warn(message);
    this.#warnings.add(message);
  }

  /** What a failed task threw. `hold` is the future through which it is seen. */
  errorOf(failure: Failure, trusted: boolean, hold?: Hold): unknown {
    if (this.#thrown.has(failure)) return this.#thrown.get(failure);
    const session = this.#session;
    const error = failure.thrown ? session.decode(failure.thrown, trusted, true) : errorOf(failure.fault!);
    if (error instanceof Error) {
      const prefix = `@${session.link.session}-`;
      const first = failure.origin?.startsWith(prefix)
        ? session.holds.get(Number(failure.origin.slice(prefix.length)))
        : hold;
      if (!failure.thrown) error.stack = "";
      session.platform.host?.restack(error, (first ?? hold)?.origin.site);
    }
    this.#thrown.set(failure, error);
    return error;
  }

  /** The user has seen, or will see, how this task ends. */
  observe(hold: Hold): void {
    hold.isObserved = true;
    if (hold.status !== "error") return;
    this.#forget(hold);
    this.#learn(hold);
  }

  /** The task's failure will reach a dependent, which reports it if nobody looks. */
  pass(hold: Hold): void {
    hold.isObserved = true;
    this.#forget(hold);
  }

  noteFailure(hold: Hold): void {
    if (hold.waiters && hold.isObserved) this.#learn(hold);
    if (hold.isObserved) return;
    this.#unobserved.add(hold);
    sessionsWithFailures.add(this);
  }

  /** A released task may run on for its dependents, and print. */
  noteRelease(hold: Hold): void {
    if (this.#unobserved.has(hold)) this.#report(hold);
    const { onOutput } = hold.origin.settings;
    if (onOutput && !hold.isSettled && this.#releasedHandlers.size < REMEMBERED) {
      this.#releasedHandlers.set(hold.id, onOutput);
    }
  }

  /** Nothing is awaited, but a deferred task may yet start the released ones that it needs. */
  forgetReleased(): void {
    if (this.#releasedHandlers.size === 0) return;
    for (const { status } of this.#session.holds.values()) if (status === "deferred") return;
    this.#releasedHandlers.clear();
  }

  reportAll(): void {
    for (const hold of this.#unobserved) this.#report(hold);
  }

  #forget(hold: Hold): void {
    this.#unobserved.delete(hold);
    if (this.#unobserved.size === 0) sessionsWithFailures.delete(this);
  }

  /** Says whether the first cause is news. */
  #learn({ failure }: Hold): boolean {
    const origin = failure?.origin;
    if (origin === undefined) return true;
    if (this.#known.has(origin)) return false;
    if (this.#known.size >= REMEMBERED) this.#known.clear();
    this.#known.add(origin);
    return true;
  }

  #report(hold: Hold): void {
    this.#forget(hold);
    if (hold.status !== "error" || !this.#learn(hold)) return;
    const error = this.errorOf(hold.failure!, hold.isTrusted, hold);
    const text = error instanceof Error ? error.stack || String(error) : error;
    this.#session.platform.warn(`afar: the task '${hold.origin.name}' failed, and nothing awaited it:`, text);
  }
}
