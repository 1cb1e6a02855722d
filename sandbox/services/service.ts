import type { Allow } from "../../wire/tasks.ts";

/** What a service knows of the sandbox that calls it. */
export interface ServiceContext {
  allow: Allow;
  /** Aborts when the task or actor ends, however it ends. Services close what they opened on it. */
  readonly signal: AbortSignal;
  /** Lives as long as the task or actor. A service keeps its open files or bodies here, under a key of its own. */
  readonly state: Map<object, unknown>;
  /** The sandbox's cap. No answer may be larger. */
  memoryLimitBytes: number;
}

/**
 * Something that the host does for a guest. The arguments are plain data and `Uint8Array`s from untrusted code; so is
 * the answer. An error reaches the guest as its `Fault`.
 */
export type Service = (context: ServiceContext, ...args: unknown[]) => unknown;

/** A service that takes time. Its `signal` also aborts when the guest gives up this one request. */
export type AsyncService = (context: ServiceContext, signal: AbortSignal, ...args: unknown[]) => Promise<unknown>;
