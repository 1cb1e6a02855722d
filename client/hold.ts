import type { Failure } from "../wire/tasks.ts";
import type { Value } from "../wire/value.ts";
import type { Settings } from "./options.ts";

/**
 * Where a future's task stands. `deferred` is a `where: "later"` task that nothing has needed yet.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * console.log(afar.with({ where: "later" }).run(() => 1).status); // deferred
 * ```
 */
export type FutureStatus = "deferred" | "pending" | "finished" | "error" | "cancelled";

/** What the holds of one call share. */
export interface Origin {
  name: string;
  settings: Settings;
  site?: Error;
  /** The future came inside a value, so its task is somebody else's. */
  isForeign?: boolean;
  /** Keeps the classes that were sent alive, so that results can be instances of them. */
  pins?: object[];
  /** Several holds have it. */
  isShared?: boolean;
  /** What its settled holds keep in its place. */
  loose?: { weak: WeakRef<Origin>; remains: Origin };
  /** Turns the decoded result into what the user gets. */
  finish?(result: unknown): unknown;
}

const noSettings: Settings = {};

/** Hears that a task has settled. */
export type Waiter = (hold: Hold) => void;

/** A session's record of one future. The `Future` is a separate object, so that it can be seen to be collected. */
export class Hold {
  /** The future, held strongly while the task is pending: dropping a future does not cancel its task. */
  future: object | undefined = undefined;
  /** The result, if it came along with the news. */
  value: Value | undefined = undefined;
  waiters: Waiter | Waiter[] | undefined = undefined;
  /** Calls of `result()` under way, which a release waits for. */
  readers = 0;
  /** The result is this client's own native work, so code in it may run here. */
  isTrusted = false;
  /** Whether the session waits for it while it is pending, and so keeps its process open. */
  isAwaited = true;
  isObserved = false;
  isReleased = false;

  // Few holds need these, so they take no room until they are set.
  declare key?: string;
  declare failure?: Failure;
  declare progress?: number;
  /** The bytes of its value, if that is large. */
  declare size?: number;
  /** For a named result: the hold of its block, and its variable. */
  declare part?: { of: number; name: string };
  /** A retry was asked for, so news of a failure is stale until the scheduler says `pending`. */
  declare isRetrying?: boolean;
  /** It was cancelled here, but had finished by the time that the scheduler heard. */
  declare isOvertaken?: boolean;

  #origin: Origin;
  #weakOrigin: WeakRef<Origin> | undefined = undefined;

  constructor(readonly id: number, public status: FutureStatus, origin: Origin, key?: string) {
    if (key !== undefined) this.key = key;
    this.#origin = origin;
  }

  get origin(): Origin {
    return this.#weakOrigin?.deref() ?? this.#origin;
  }

  /**
   * Leaves it to the future to keep the origin. The user's functions and data in it may well lead to the future, which
   * the session would then keep from ever being collected.
   */
  loosen(): void {
    if (this.#weakOrigin) return;
    const origin = this.#origin;
    const { name, pins, finish, isShared, settings } = origin;
    if (this.status === "finished" && !isShared) {
      origin.site = undefined;
      if (!pins?.length && !finish && !settings.leadsToUser) return;
    }
    // A deferred task may yet run for its dependents, and print.
    const onOutput = this.status === "deferred" ? settings.onOutput : undefined;
    origin.loose ??= { weak: new WeakRef(origin), remains: { name, settings: onOutput ? { onOutput } : noSettings } };
    this.#weakOrigin = origin.loose.weak;
    this.#origin = origin.loose.remains;
  }

  get isSettled(): boolean {
    return this.status !== "pending" && this.status !== "deferred";
  }
}
