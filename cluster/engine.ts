import type { ClientEvent, ClientMessage } from "../wire/client_messages.ts";
import type { Replayed } from "../wire/restore.ts";
import type { ClusterStatus, SpanPage } from "../wire/status.ts";

/**
 * What runs clients' work behind a server's door. The door deals with tokens, sockets, resuming and large values, so an
 * engine sees only whole sessions and whole values, in messages whose shape has been checked. Their content is untrusted.
 */
export interface Engine {
  /** Opens a session. Its id is unguessable, and holds only letters and digits. `deliver` takes one batch a tick. */
  addClient(session: string, deliver: (events: ClientEvent[]) => void): void;
  /** Ends a session: cancels its work and frees its values, except what is detached. */
  removeClient(session: string): void;
  fromClient(session: string, messages: ClientMessage[]): void;
  /**
   * Opens a session that began before this server did. The function that it gives takes the session's past, before any
   * other message. Without this, such a client is told that its work is lost.
   */
  restoreClient?(session: string, deliver: (events: ClientEvent[]) => void): (past: Replayed[]) => void;
  /** Says that a client has stopped reading, or reads again. Meanwhile, starting its tasks only adds to what waits. */
  setCongested?(session: string, isCongested: boolean): void;
  status(): ClusterStatus | Promise<ClusterStatus>;
  /** The runs and transfers since a cursor, for the dashboard's task stream. The first cursor is 0. */
  spans?(cursor: number): SpanPage | Promise<SpanPage>;
  /** Describes each task, value, request and actor that is still kept, for finding what holds memory. */
  leftovers(): string[] | Promise<string[]>;
  close(): void | Promise<void>;
}
