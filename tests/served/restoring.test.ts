import assert from "node:assert/strict";
import fc from "fast-check";
import { Scheduler } from "../../scheduler/scheduler.ts";
import type { Replayed, WorkerPast } from "../../wire/restore.ts";
import type { TaskKind } from "../../wire/tasks.ts";
import type { WorkerNews } from "../../wire/worker_messages.ts";
import { test } from "../harness.ts";

const hold = fc.integer({ min: 1, max: 5 });
const holds = fc.uniqueArray(hold, { maxLength: 2 });
const maybe = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const key = fc.oneof(
  { weight: 6, arbitrary: fc.tuple(fc.constantFrom("a", "a", "b", "a.1"), hold).map(([id, at]) => `@${id}-${at}`) },
  fc.constant("shared"),
);
const kind = fc.constantFrom<TaskKind>("call", "call", "actor", "method", "stream", "pick");
const value = maybe(fc.array(key, { maxLength: 2 })).map((refs) => ({ bytes: new Uint8Array(1), refs }));
const is = <T extends string>(...types: T[]) => fc.constantFrom(...types);

const step = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({
      type: is("submit"),
      options: fc.record({ kind, name: is("task"), later: fc.boolean() }),
      program: fc.constant({ id: 1 }),
      actor: hold,
      calls: fc.tuple(fc.record({ hold, deps: maybe(holds), value, index: fc.constant(0), key: maybe(is("shared")) })),
    }),
  },
  fc.record({ type: is("claim"), hold, key: maybe(key) }),
  fc.record({ type: is("put"), hold, value, asset: fc.boolean() }),
  fc.record({ type: is("reserve", "retry", "end-actor"), hold }),
  fc.record({ type: is("had-finished", "release", "cancel", "demand"), holds }),
  fc.record({ type: is("had-failed"), hold, failure: fc.constant({}) }),
  fc.record({ type: is("had-lease"), request: hold, kind: is("lock"), name: is("lock"), leases: fc.constant(1) }),
) as fc.Arbitrary<Replayed>;
const past = fc.array(step, { maxLength: 12 });

const workerPast: fc.Arbitrary<WorkerPast> = fc.record({
  values: fc.uniqueArray(fc.record({ key, size: hold, refs: maybe(fc.array(key, { maxLength: 2 })) }), {
    selector: (held) => held.key,
  }),
  runs: fc.array(fc.tuple(key, kind, fc.boolean(), is("queued", "started", "waiting")), { maxLength: 4 }).map((runs) =>
    runs.map(([key, kind, detached, state], at) => {
      return { run: at + 1, key, attempt: 1, owner: "a", options: { kind, name: "task", detached }, state };
    })
  ),
  actors: fc.array(fc.tuple(key, fc.array(key, { maxLength: 1 })), { maxLength: 3 }).map((actors) =>
    actors.map(([key, lastCalls], at) => ({ actor: 10 + at, key, lastCalls }))
  ),
  sessions: past.map((nested) => new Map([[1, nested]])),
});

test("no past, however senseless, leaves a restored scheduler inconsistent or holding anything for good", () => {
  fc.assert(
    fc.property(past, past, workerPast, (a, b, held) => {
      const scheduler = new Scheduler({ workersMayJoin: true, firstRun: 100 });
      scheduler.withholdLeases(true);
      for (const session of ["a", "b"]) scheduler.clientJoined(session);
      scheduler.workerJoined({ name: "w", threads: 2, memory: 1e6, resources: {} }, 0);
      scheduler.restore(new Map([["a", a], ["b", b]]), new Map([["w", held]]), 0);
      scheduler.withholdLeases(false);
      scheduler.validate();
      for (const session of ["a", "b"]) scheduler.clientLeft(session, 0);
      let runs = held.runs.map(({ run }) => run);
      do {
        const failure = { fault: { name: "Error" as const, message: "" } };
        scheduler.fromWorker("w", runs.map((run): WorkerNews => ({ type: "failed", run, failure })), 0);
        const orders = scheduler.flush(0).workers.get("w") ?? [];
        runs = orders.flatMap((order) => order.type === "assign" ? order.runs.map(({ run }) => run) : []);
        scheduler.validate();
      } while (runs.length > 0);
      // Made-up keys inside values can form rings, which real ones cannot.
      const mayHaveRings = /"refs":\["/.test(JSON.stringify([a, b, held.values, [...held.sessions]]));
      if (!mayHaveRings) assert.deepEqual(scheduler.leftovers(), []);
    }),
    { seed: 7, numRuns: 1_500 },
  );
});
