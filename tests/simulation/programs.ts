/** What model tasks do, and what a plain local evaluation of each gives. */
import assert from "node:assert/strict";
import { autoKey, type TaskOptions } from "../../wire/tasks.ts";
import type { Value } from "../../wire/value.ts";
import { decode, encode, Failed, type ModelSession, type Script } from "./model_session.ts";

/**
 * A model task's arguments. Each gives `mix(seed, inputs)` in the end, but for `throw`:
 * - `flaky` throws on its first attempt, and `lock` holds the lock meanwhile.
 * - `spawn` launches a tree of children, `seed % 3` deep, and adds what they give.
 * - `call` has the actor whose key is in its `refs` do the mixing.
 * - `escape` gives the future of a child that does the mixing, and `stream` yields `STREAM_ITEMS` numbers first.
 */
export interface Spec {
  op: "mix" | "throw" | "flaky" | "lock" | "spawn" | "call" | "escape" | "stream";
  seed: number;
  /** For calls to an actor: counts the calls of one caller. */
  turn?: number;
}

export const STREAM_ITEMS = 7;
export const program = { id: 1, value: encode("program") };

function mix(seed: number, inputs: number[]): number {
  return inputs.reduce((sum, input) => (sum * 31 + input) % 1_000_003, seed);
}

const childrenOf = (seed: number): Spec[] =>
  seed % 3 === 0 ? [] : [2, 5].map((step) => ({ op: "spawn", seed: seed + step }));

export function evaluate({ op, seed }: Spec, inputs: number[]): number {
  const children = op === "spawn" ? childrenOf(seed).map((child) => evaluate(child, [])) : [];
  return mix(seed, [...inputs, ...children]);
}

export interface Context {
  session: ModelSession;
  attempt: number;
  inputs: number[];
  refs: string[];
  /** The sessions that believe that they hold the lock. */
  lockHolders: Set<ModelSession>;
}

function launch(session: ModelSession, options: TaskOptions, spec: Spec, actor?: number): number {
  const hold = session.newId();
  const calls = [{ hold, value: encode(spec) }];
  session.send(
    actor === undefined ? { type: "submit", options, program, calls } : { type: "submit", options, actor, calls },
  );
  return hold;
}

export function* holdLock(session: ModelSession, lockHolders: Set<ModelSession>): Script {
  const { request } = yield* session.answer({ op: "acquire", kind: "lock", name: "lock", leases: 1 });
  assert.equal(lockHolders.size, 0, "the lock was granted twice");
  lockHolders.add(session);
  yield () => true;
  lockHolders.delete(session);
  session.send({ type: "abort", request });
}

export function* perform(spec: Spec, { session, attempt, inputs, refs, lockHolders }: Context): Script<Value> {
  const mixed = mix(spec.seed, inputs);
  if (spec.op === "throw" || (spec.op === "flaky" && attempt === 1)) throw new Failed({ thrown: encode(spec.op) });
  if (spec.op === "lock") yield* holdLock(session, lockHolders);
  if (spec.op === "call") {
    const call = launch(
      session,
      { kind: "method", name: "method" },
      { op: "mix", seed: mixed },
      session.hold(refs[0] ?? "gone"),
    );
    return yield* session.result(call);
  }
  if (spec.op === "escape") {
    const key = autoKey(session.id, launch(session, { kind: "call", name: "child" }, { op: "mix", seed: mixed }));
    return encode(key, [key]);
  }
  if (spec.op === "stream") {
    for (let item = 0; item < STREAM_ITEMS; item++) {
      if (!(yield* session.answer({ op: "yield", value: encode(item) })).data) break;
    }
  }
  if (spec.op !== "spawn") return encode(mixed);
  const holds = childrenOf(spec.seed).map((child) => launch(session, { kind: "call", name: "child" }, child));
  const results = [];
  for (const hold of holds) results.push(decode(yield* session.result(hold)));
  session.send({ type: "release", holds });
  return encode(mix(spec.seed, [...inputs, ...results]));
}
