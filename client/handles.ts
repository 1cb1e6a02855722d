/** How the client's own objects travel inside values. */
import { malformed } from "../wire/codec/decode.ts";
import type { HandleRecord } from "../wire/codec/graph.ts";
import { NotSerializableError } from "../wire/errors.ts";
import { ActorLink, actors, type ActorShape } from "./actor.ts";
import { Afar, submitters, submitting, submittingFunctions } from "./afar.ts";
import { Channel, ClusterEvent, Queue, recipes, Semaphore, Variable } from "./coordination.ts";
import { bindingOf, checkHeld, HeldFuture } from "./future.ts";
import type { Hold } from "./hold.ts";
import { type AfarOptions, portableOptions } from "./options.ts";
import type { Handles, Session } from "./session.ts";

function keyIn(session: Session, owner: Session, hold: Hold): string {
  if (owner !== session) {
    throw new NotSerializableError(
      "Cannot send a future or actor that belongs to another client or cluster. Await it, and send its value.",
    );
  }
  checkHeld(hold);
  return session.keyOf(hold);
}

function describe(session: Session, value: object): HandleRecord | undefined {
  const actor = actors.get(value);
  if (actor) return { type: "actor", key: keyIn(session, actor.submitter.session, actor.hold), data: actor.shape };
  const future = bindingOf(value);
  if (future) {
    const key = keyIn(session, future.session, future.hold);
    session.reports.pass(future.hold);
    return {
      type: "future",
      key,
      data: { name: future.hold.origin.name, isDeferred: future.hold.status === "deferred" },
    };
  }
  const { afar, parts } = submittingFunctions.get(value) ?? { afar: value };
  const submitter = submitters.get(afar);
  if (submitter) return { type: "afar", data: portableOptions(submitter.settings), parts: parts?.slice() };
  return recipes.get(value);
}

function adopt(session: Session, key: unknown, name: unknown, isDeferred: boolean): Hold {
  if (typeof key !== "string") throw malformed();
  const hold = session.newHold(isDeferred ? "deferred" : "pending", {
    name: String(name),
    settings: {},
    isForeign: true,
  }, key);
  // Whoever made the task answers for its failure.
  hold.isObserved = true;
  session.send({ type: "hold", hold: hold.id, key });
  // Merely having it is not waiting for it.
  session.setAwaited(hold, false);
  return hold;
}

function make(session: Session, { type, key, data, parts }: HandleRecord, isHostile: boolean): unknown {
  if (type === "future") {
    const { name, isDeferred } = data as { name: string; isDeferred: boolean };
    return new HeldFuture(session, adopt(session, key, name, isDeferred === true));
  }
  if (type === "actor") {
    const { name, methods } = data as ActorShape;
    const shape = { name: String(name), methods: Array.from(methods, String) };
    return new ActorLink(submitters.get(new Afar(session))!, adopt(session, key, name, false), shape, false).handle;
  }
  if (type === "afar") {
    // A sandbox could otherwise hand out an Afar with grants or an isolation that its user never chose.
    if (isHostile) throw new NotSerializableError("Cannot receive an Afar from a sandbox. Return data or futures.");
    const afar = new Afar(session).with(data as AfarOptions);
    return parts ? submitting(afar, parts) : afar;
  }
  const [name, count] = data as [string, number];
  if (type === "variable") return new Variable(session, name);
  if (type === "queue") return new Queue(session, name, count);
  if (type === "lock" || type === "semaphore") return new Semaphore(session, type, name, count);
  if (type === "event") return new ClusterEvent(session, name);
  if (type === "channel") return new Channel(session, name);
  throw malformed();
}

export const handles: Handles = { describe, make };
