/**
 * What the server, the bridge, the plugin and an executor say to each other.
 *
 * A *ticket* numbers one Dask task. A *slot* is one execution of it: a Dask thread that waits on an executor. When Dask
 * starts a task, the executor *claims* its ticket, and the server answers with the run or dismisses the slot. So Dask
 * alone decides where and when, and yet nothing runs that was cancelled, or that must not run twice.
 */
import type { Failure, WorkerOffer } from "../../wire/tasks.ts";
import type { Value } from "../../wire/value.ts";
import type { WorkerNews, WorkerOrder } from "../../wire/worker_messages.ts";

export type ExecutorNews =
  | WorkerNews
  | { type: "claim"; slot: number; ticket: number }
  /** A call to an actor needs a value that is elsewhere. Answered by `supply`. */
  | { type: "need"; request: number; key: string }
  | { type: "leftovers"; request: number; found: string[] };

export type ExecutorOrder =
  | WorkerOrder
  /** Comes before the run's `assign`. `inputs` has the afar key of each value that Dask gave the slot. */
  | { type: "admit"; slot: number; run: number; inputs: string[] }
  | { type: "dismiss"; slot: number; failure: Failure }
  | { type: "supply"; request: number; value?: Value }
  | { type: "list-leftovers"; request: number };

/** One input of a task. Its bytes are sent unless the executor was told to keep them before. */
export interface Lent {
  number: number;
  isSent: boolean;
  isKept: boolean;
}

/** From the plugin to its executor. The parts of `enter` are the inputs that are sent; those of `orders` are batches. */
export type PluginFrame =
  | { type: "start"; offer: WorkerOffer }
  | { type: "enter"; slot: number; ticket: number; inputs: Lent[] }
  | { type: "drop"; numbers: number[] }
  | { type: "orders" };

/** From an executor to its plugin. The one part is a batch of news, the result, or the failure. */
export type ExecutorFrame =
  | { type: "news" }
  | { type: "secede" | "finished"; slot: number }
  | { type: "failed"; slot: number; summary: string };

/** Keyword arguments of Dask's `Client.get`. */
export interface Placement {
  workers?: string[];
  allow_other_workers?: boolean;
  resources?: Record<string, number>;
  priority?: number;
  retries?: number;
}

export type DaskTask = [key: string, ticket: number, inputs: string[]];

/** From the server to the bridge. The part of `orders` is a batch. */
export type BridgeOrder =
  | { type: "submit"; tasks: DaskTask[]; placement: Placement }
  | { type: "release"; keys: string[] }
  | { type: "orders"; link: number };

/** What the bridge can be asked. Workers go by address, and values by their keys in Dask. */
export interface BridgeCalls {
  /** The parts are the values. */
  scatter(keys: string[], workers: string[] | null, broadcast: boolean): null;
  /** The answer's part is the value. It has none if `erred` came first. */
  gather(key: string): null;
  who_has(key: string): string[];
  absent(): string[];
  replicate(keys: string[], copies: number | null): null;
  retire(addresses: string[]): string[];
  census(): Record<string, [stored: string[], spilled: string[]]>;
}

/** Dask has given up on a task. With no `error`, that is for lack of an input. The part, if any, is a `Failure`. */
export interface Erred {
  type: "erred";
  key: string;
  error?: { name: string; message: string };
}

export type BridgeNews =
  | { type: "joined"; link: number; address: string; offer: WorkerOffer }
  /** The executor is gone. */
  | { type: "left"; link: number }
  /** The Dask worker is gone. */
  | { type: "departed"; address: string }
  /** A worker cannot start an executor. */
  | { type: "problem"; message: string }
  /** The parts are batches. */
  | { type: "news"; link: number }
  | { type: "finished"; keys: string[] }
  | Erred;
