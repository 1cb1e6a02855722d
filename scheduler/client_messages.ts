/** Hands each message of a session to the part that deals with it. Their shapes were checked on the way in. */
import type { ClientMessage, Submit } from "../wire/client_messages.ts";
import { endActor } from "./actors.ts";
import { cancel, retry } from "./cancelling.ts";
import { start } from "./graph.ts";
import { releaseHold } from "./holds.ts";
import { sweep } from "./lifetimes.ts";
import { tell } from "./outbox.ts";
import { failPut, put, reserve } from "./puts.ts";
import { ask } from "./questions.ts";
import type { Session } from "./session.ts";
import type { State } from "./state.ts";
import { holdKey, type Prepared, submit, unknownHold } from "./submitting.ts";

export function takeMessages(state: State, session: Session, messages: ClientMessage[]): void {
  let previous: Prepared | undefined;
  for (const message of messages) {
    // An actor's message may end that very actor.
    if (session.closed) return;
    if (message.type === "submit") previous = submit(state, session, message, previous);
    else {
      previous = undefined;
      take(state, session, message);
    }
    if (state.unsure.length === 0) continue;
    // The sweep may forget a task that the batch names.
    previous = undefined;
    sweep(state);
  }
}

function take(state: State, session: Session, message: Exclude<ClientMessage, Submit>): void {
  switch (message.type) {
    case "release":
      for (const id of message.holds) {
        const hold = session.holds.get(id);
        if (hold) releaseHold(state, hold);
      }
      return;
    case "ask":
      return ask(state, session, message.request, message.question);
    case "accept":
      return state.requests.accept(session.id, message.request);
    case "abort":
      return state.requests.abort(session.id, message.request);
    case "reserve":
      return reserve(state, session, message.hold);
    case "put":
      return put(state, session, message);
    case "fail":
      return failPut(state, session, message.hold, message.failure);
    case "hold":
      return holdKey(state, session, message.hold, message.key);
    case "cancel":
      return cancel(state, session, message.holds, message.reason);
    case "demand":
      for (const id of message.holds) {
        const hold = session.holds.get(id);
        if (hold?.state === "pending") start(state, hold.task);
      }
      return;
    case "retry": {
      const hold = session.holds.get(message.hold);
      if (hold) return retry(state, hold);
      return tell(state, session, {
        type: "failed",
        hold: message.hold,
        failure: { fault: unknownHold(message.hold) },
      });
    }
    case "end-actor": {
      const hold = session.holds.get(message.hold);
      if (hold) endActor(state, session, hold.task);
    }
  }
}
