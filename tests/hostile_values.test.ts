/** A sandbox that has been taken over can emit any table at all, not only those that the encoder writes. */
import assert from "node:assert/strict";
import fc from "fast-check";
import { hostPlatform } from "../client/host_platform.ts";
import { codec } from "../wire/codec/codec.ts";
import { pack, unpack } from "../wire/packing.ts";
import { Flag } from "../wire/value.ts";
import { test } from "./harness.ts";

const { realm } = hostPlatform;
const calls = [];

class Victim {
  set trap(value) {
    calls.push(value);
  }
  toString() {
    calls.push("toString");
    return "trap";
  }
}
function helper() {
  calls.push("helper");
}

const watched = [Object, Array, Function, Error, Map, Set, Math, Victim, helper].flatMap((
  owner,
) => [owner, owner.prototype ?? {}]);
const stateOf = () =>
  watched.map((
    object,
  ) => [Object.getPrototypeOf(object), Object.isExtensible(object), Object.getOwnPropertyDescriptors(object)]);

const node = fc.integer({ min: 0, max: 5 });
const key = fc.constantFrom(
  "__proto__",
  "constructor",
  "prototype",
  "then",
  "trap",
  "length",
  "toString",
  "valueOf",
  "name",
  "stack",
  0,
  1,
);
const code = { id: "x", text: "(globalThis.hostileCodeRan = true, () => {})", form: "expression", assigned: [] };
const ids = [realm.identities.idOf(Victim), realm.identities.idOf(helper), "unknown"];
const paths = [
  "Object",
  "Object.prototype",
  "Array.prototype",
  "Function",
  "eval",
  "Math",
  "Math.max",
  "Math.constructor",
  "Map",
  "Error",
];
const special = fc.record({
  at: node,
  kind: fc.constantFrom(
    ..."Object Array Map Set Error Boxed View Date function function intrinsic prototype import importer custom export symbol sketch"
      .split(" "),
  ),
  id: fc.constantFrom(...ids),
  path: fc.constantFrom(...paths.map((path) => path.split("."))),
  name: fc.constantFrom("AfarError", "registerType", "__proto__"),
  key: fc.constantFrom("iterator", "toPrimitive", "for"),
  base: fc.constantFrom("Error", "Function", "eval"),
  type: fc.constantFrom("Uint8Array", "Function"),
  lock: fc.constantFrom("frozen", "constructor", undefined),
  wellKnown: fc.boolean(),
  ...Object.fromEntries(
    "of classOf proto extras contents variables statics members parent codec buffer".split(" ").map((
      field,
    ) => [field, fc.option(node, { nil: undefined, freq: 2 })]),
  ),
}).map((record) => ({ ...record, code, names: [], imports: [], specifier: "node:fs", file: "node:fs" }));
const shell = fc.oneof(
  fc.constant(null),
  fc.array(key).map((keys) => Object.fromEntries(keys.map((key) => [key, 0]))),
  fc.tuple(key, fc.integer({ min: 0, max: 15 })).map(([key, bits]) => [key, bits, 0, 0]),
);
const graph = fc.tuple(
  fc.array(shell, { minLength: 6, maxLength: 6 }),
  fc.array(fc.tuple(node, fc.oneof(key, fc.constant(2)), node), { maxLength: 3 }).map((links) => links.flat()),
  fc.array(special, { maxLength: 4 }),
);

test("decoding any table from a sandbox runs no code and changes no prototype, and neither does awaiting it", () => {
  const before = stateOf();
  let decoded = 0;
  for (const [index, body] of fc.sample(graph, { seed: 4, numRuns: 6_000 }).entries()) {
    const parts = unpack(pack({ flags: Flag.graph | Flag.untrusted, body, buffers: [new ArrayBuffer(4)] }));
    let value;
    try {
      value = codec.decode(parts, { realm, trusted: true, lenient: index % 2 === 0 });
      decoded++;
    } catch { /* Most tables are malformed. */ }
    assert.notEqual(typeof value?.then, "function", JSON.stringify(body));
    assert.deepEqual(calls, [], JSON.stringify(body));
  }
  assert.ok(decoded > 600, `Only ${decoded} tables were decoded.`);
  assert.equal(globalThis.hostileCodeRan, undefined);
  assert.deepEqual(stateOf(), before);
});

const hostile = (shells, links, specials) => () =>
  codec.decode({ flags: Flag.graph | Flag.untrusted, body: [shells, links, specials], buffers: [] }, { realm });
const helperAt = (at) => ({ at, kind: "function", id: ids[1], name: "helper", code, names: [] });

test("a sandbox cannot have the caller's own function called for it", () => {
  const tables = [
    hostile([{ then: 0 }, null], [0, "then", 1], [helperAt(1)]),
    hostile([{}, { then: 0 }, null], [1, "then", 2], [{ at: 0, kind: "Object", proto: 1 }, helperAt(2)]),
    hostile([{}, ["x", 9, 0, 0], null], [1, 2, 2], [{ at: 0, kind: "Object", extras: 1 }, helperAt(2)]),
    hostile([{}, { toString: 0 }, null], [1, "toString", 2], [{
      at: 0,
      kind: "Error",
      base: "Error",
      name: "E",
      proto: 1,
    }, helperAt(2)]),
    hostile([{ message: 0 }, { toString: 0 }, null], [0, "message", 1, 1, "toString", 2], [{
      at: 0,
      kind: "Error",
      base: "Error",
      name: "E",
    }, helperAt(2)]),
  ];
  for (const decode of tables) {
    try {
      const value = decode();
      if (value instanceof Error) hostPlatform.host.restack(value, undefined);
      assert.equal(value.x ?? value.then, undefined);
    } catch (error) {
      assert.equal(error.name, "NotSerializableError");
    }
  }
  assert.deepEqual(calls, []);
});
