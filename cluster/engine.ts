import type { ClientEvent, ClientMessage } from "../wire/client_messages.ts";
import type { ClusterStatus } from "../wire/status.ts";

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
  status(): ClusterStatus | Promise<ClusterStatus>;
  /** Describes each task, value, request and actor that is still kept, for finding what holds memory. */
  leftovers(): string[] | Promise<string[]>;
  close(): void | Promise<void>;
}
