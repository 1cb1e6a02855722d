import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { KeyTable } from "../wire/key_table.ts";

test("a key table behaves as a Map, whatever its keys look like", () => {
  const ends = [
    "",
    "0",
    "1",
    "01",
    "31",
    "32",
    "1e3",
    "1.5",
    "-1",
    "999999999999999",
    "9007199254740993",
    "9007199254740992",
  ];
  const key = fc.tuple(
    fc.constantFrom("", "@", "@-", "@c1-", "@c2-", "@c1.7-", "@c1:-", "c1-"),
    fc.constantFrom(...ends),
  )
    .map((parts) => parts.join(""));
  const property = fc.property(fc.array(fc.tuple(key, fc.boolean()), { size: "large" }), (steps) => {
    const table = new KeyTable();
    const model = new Map();
    steps.forEach(([key, isAdded], item) => {
      assert.equal(table.get(key), model.get(key));
      assert.equal(table.delete(key), model.get(key));
      model.delete(key);
      if (isAdded) table.add(key, item), model.set(key, item);
    });
    assert.deepEqual(table.keys().sort(), [...model.keys()].sort());
    assert.deepEqual([table.takeAll().sort(), table.keys()], [[...model.values()].sort(), []]);
  });
  fc.assert(property, { seed: 1 });
});
