/** Moves a sandboxed actor off a retiring worker: freeze it there, thaw it elsewhere. */
import { type Actor, loseActor, vacateActor } from "./actors.ts";
import { wakeCallers } from "./calls.ts";
import { eligibleFor } from "./eligibility.ts";
import { note } from "./graph.ts";
import { order, orderFree } from "./outbox.ts";
import type { State } from "./state.ts";
import { Usage, type Worker } from "./worker.ts";

const FIRST_PATIENCE_MS = 100;
const MOST_PATIENCE_MS = 30_000;

/**
 * An actor whose new calls are held back while its assigned ones end. Those may be waiting for a held one, as when two
 * actors call each other, so held calls are let in whenever none has ended for a while. That while doubles each time,
 * so that calls which are merely slow do not keep the actor from ever coming to rest.
 */
export interface Drain {
  sinceMs: number;
  patienceMs: number;
  open: boolean;
}

function awaitRest(state: State, actor: Actor): void {
  const drain = actor.drain ??= { sinceMs: state.nowMs, patienceMs: FIRST_PATIENCE_MS, open: false };
  if (![...actor.callers.values()].some((caller) => caller.unsent.peek()?.state === "ready")) return;
  if (state.nowMs >= drain.sinceMs + drain.patienceMs) {
    actor.drain = { sinceMs: state.nowMs, patienceMs: Math.min(2 * drain.patienceMs, MOST_PATIENCE_MS), open: true };
    wakeCallers(state, actor);
  }
  state.wakeAtMs = Math.min(state.wakeAtMs, actor.drain.sinceMs + actor.drain.patienceMs);
}

/** An actor between `freeze` and `thawed`. It is sent no calls and no events meanwhile. */
export interface Move {
  /** The key of its snapshot. */
  key: string;
  frozen: boolean;
  to: Worker | undefined;
}

/** The workers that could take an actor once their tasks, but not their actors, have ended. */
function possibleHomes(state: State, actor: Actor): Worker[] {
  const { batch } = actor.task;
  return [...eligibleFor(state, batch)].filter((worker) => {
    const lasting = new Usage();
    for (const other of worker.actors.values()) {
      if (other !== actor) lasting.add(other.task.batch.options.resources, 1);
    }
    return lasting.leavesRoom(batch.options.resources, worker.offer.resources);
  });
}

/** Takes the next step in moving an actor, if it can be taken now. */
export function advanceMove(state: State, actor: Actor): void {
  const { task, move } = actor;
  const from = actor.worker!;
  const { options, caller } = task.batch;
  if (!actor.alive || (move && (!move.frozen || move.to))) return;
  if (actor.assigned > 0) return awaitRest(state, actor);
  actor.drain = undefined;
  if (options.native) return loseActor(state, actor, `worker '${from.name}' retired, and a native actor cannot move`);
  const homes = possibleHomes(state, actor);
  if (homes.length === 0) return loseActor(state, actor, `worker '${from.name}' retired, and no other can take it`);

  const number = actor.run!.id;
  if (!move) {
    actor.move = { key: `@snapshot/${number}/${state.nextOrder++}`, frozen: false, to: undefined };
    state.moving.set(actor.move.key, actor);
    return order(state, from, { type: "freeze", actor: number, key: actor.move.key });
  }
  // `from` is among the homes if its retirement was called off.
  const [to] = homes
    .filter((home) =>
      home.available && (home === from || home.used.leavesRoom(options.resources, home.offer.resources))
    )
    .sort((a, b) => a.actors.size - b.actors.size);
  if (!to) return;
  move.to = to;
  if (to !== from) to.used.add(options.resources, 1);
  to.actors.set(number, actor);
  const sources: [string, string[]][] = [[move.key, [from.name]]];
  order(state, to, { type: "thaw", actor: number, key: move.key, sources, owner: caller.owner, options });
}

/** Frees the snapshot, however the move ended. */
export function endMove(state: State, actor: Actor): void {
  const { move } = actor;
  if (!move) return;
  actor.move = undefined;
  state.moving.delete(move.key);
  orderFree(state, actor.worker!, move.key);
  if (move.to && move.to !== actor.worker) orderFree(state, move.to, move.key);
}

export function actorThawed(state: State, actor: Actor, worker: Worker): void {
  if (actor.move?.to !== worker) return;
  endMove(state, actor);
  if (actor.worker !== worker) vacateActor(actor, actor.worker!);
  actor.worker = worker;
  note(state, actor.task, "moved", worker.name);
  state.sessionsWithEvents.push(actor.run!.session!);
  state.unsure.push(actor.task);
  wakeCallers(state, actor);
}
