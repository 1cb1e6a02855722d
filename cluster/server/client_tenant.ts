import type { ClientEvent, ClientMessage } from "../../wire/client_messages.ts";
import type { Refusal } from "../../wire/link_messages.ts";
import { fromClient } from "../../wire/link_schema.ts";
import type { Replayed } from "../../wire/restore.ts";
import type { Engine } from "../engine.ts";
import { check } from "../net/check.ts";
import type { Downlink, Tenant } from "./downlink.ts";

/** Joins a client's link to the engine. */
export function admitClient(engine: Engine, link: Downlink, isReturning: boolean): Tenant | Refusal {
  if (isReturning && !engine.restoreClient) {
    const message = "The server restarted, and its engine cannot restore this client's work. Connect anew.";
    return { reason: "forgotten", message };
  }
  const session = link.id;
  const deliver = (events: ClientEvent[]) => link.send(events);
  let restore = isReturning ? engine.restoreClient!(session, deliver) : void engine.addClient(session, deliver);
  const past: Replayed[][] = [];
  return {
    title: `client ${session}`,
    receive(unchecked) {
      const messages: ClientMessage[] = [];
      for (const message of unchecked.map((message) => check(fromClient, message))) {
        if (message.type === "taken") link.parcels.drop(message.parcels);
        else if (message.type === "replay") restore && past.push(message.messages);
        else if (message.type === "replayed") restore = void restore?.(past.splice(0).flat());
        else messages.push(message);
      }
      if (messages.length > 0 && !restore) engine.fromClient(session, messages);
    },
    onCongestion(isCongested) {
      link.channel.withhold(isCongested);
      engine.setCongested?.(session, isCongested);
    },
    onEnd: () => engine.removeClient(session),
  };
}
