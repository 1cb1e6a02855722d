/**
 * What crosses a socket beside the messages of clients and workers.
 *
 * A *link* joins one client or worker to a server, and outlives any one socket. An *epoch* is one life of a server.
 * A *parcel* is a large value that travels over HTTP, in *slices*, while its message waits.
 */
import type { ClientEvent, ClientMessage } from "./client_messages.ts";
import type { Holdings, Replayed } from "./restore.ts";
import type { WorkerOffer } from "./tasks.ts";
import type { WorkerNews, WorkerOrder } from "./worker_messages.ts";

/** Changes whenever a frame, a message or the encoding of a value does. */
export const PROTOCOL = 1;

export type Role = "client" | "worker";

/** The first frame on a socket. */
export interface Hello {
  protocol: number;
  /** Proves whose link it is. The session's id is a hash of it, so that knowing the id is no help. */
  secret: string;
  /** The epoch in which the link was last open, and how many frames it had received by then. */
  epoch?: string;
  received: number;
  offer?: WorkerOffer;
}

export interface Welcome {
  epoch: string;
  received: number;
  heartbeatMs: number;
}

/**
 * Why a server turns a socket away or ends a link.
 * - `forgotten`: it had given the link up, and all that was the link's is gone.
 * - `busy`: trying again later may work.
 */
export interface Refusal {
  reason: "refused" | "forgotten" | "busy";
  message: string;
}

/** Heartbeats after which a server gives up a silent worker or a client without a socket. */
export const LOST_AFTER_BEATS = 20;

/** Either kind of link says this. */
export type Remark =
  /** The server may drop these parcels. */
  | { type: "taken"; parcels: number[] }
  /** Part of what a new epoch must know of a session: the client's own, or the nested one of `run`. */
  | { type: "replay"; run?: number; messages: Replayed[] }
  /** A new epoch has now been told all. */
  | { type: "replayed" };

export type FromClient = ClientMessage | Remark;
export type ToClient = ClientEvent;

/** Which value a worker holds under a key. A value that is computed again has another version. */
export interface PieceHead {
  version: number;
  size: number;
  refs?: string[];
}

export type FromWorker =
  | WorkerNews
  | Remark
  | ({ type: "holdings" } & Holdings)
  /** Where its peers can fetch values. */
  | { type: "listening"; url: string }
  /** Answers a `read` of a large value, which stays here until its reader asks for the slices. */
  | ({ type: "value-kept"; request: number; key: string } & PieceHead)
  | { type: "leftovers"; request: number; found: string[] }
  /** Asks to be retired. Answered by `close` or `not-drained`. */
  | { type: "drain" };

export type ToWorker =
  | WorkerOrder
  /** Where a peer listens. Without `url`, its values come through the server. */
  | { type: "peer"; name: string; url?: string }
  /** Answered over HTTP, with the slice of the value that starts at `from`. */
  | { type: "send-piece"; request: number; key: string; from: number }
  | { type: "list-leftovers"; request: number }
  | { type: "not-drained"; message: string };
