import fc from "fast-check";
import assert from "node:assert/strict";
import { test } from "node:test";
import { readBjson } from "../wire/bjson_reader.ts";
import { LimitError } from "../wire/errors.ts";
import { limits, thresholds } from "../wire/limits.ts";
import { flagsOf, pack, unpack } from "../wire/packing.ts";
import { plainData } from "./fixtures/plain_data.ts";

const packBody = (body: unknown) => pack({ flags: 0, body, buffers: [] });
const packedAround = (...body: number[]) => Uint8Array.of(0, ...body, 0, 0, 0, 0);
const nested = (depth: number): unknown => depth === 0 ? 0 : [nested(depth - 1)];

test("any plain data comes back equal", () => {
  const comesBack = (body: unknown) => assert.deepEqual(unpack(packBody(body)).body, body);
  fc.assert(fc.property(plainData, comesBack), { seed: 1, numRuns: 500 });
});

test("flags and buffers come back, and share no memory with the bytes", () => {
  const buffers = [Uint8Array.of(1, 2, 3).buffer, new ArrayBuffer(0), Uint8Array.of(4).buffer];
  const bytes = pack({ flags: 6, body: "x", buffers });
  const parts = unpack(bytes);
  assert.equal(flagsOf(bytes), 6);
  bytes.fill(0);
  assert.deepEqual(parts, { flags: 6, body: "x", buffers });
});

test("a small value keeps little else alive, and a large one is in shared memory", () => {
  const small = packBody("x");
  assert.ok(small.buffer instanceof ArrayBuffer);
  assert.ok(small.buffer.byteLength <= 2048);
  const middling = packBody("x".repeat(200));
  assert.equal(middling.buffer.byteLength, middling.length);

  const body = ["é".repeat(thresholds.largeBytes), "\ud800".repeat(100), Uint8Array.of(1)];
  const large = pack({ flags: 0, body, buffers: [new ArrayBuffer(8)] });
  assert.ok(large.buffer instanceof SharedArrayBuffer);
  assert.deepEqual(unpack(large).body, body);
  assert.ok(unpack(large).buffers[0] instanceof ArrayBuffer);
});

test("a key named __proto__ is an own property", () => {
  const body = unpack(packBody(JSON.parse('{"__proto__":{"polluted":1},"toString":2}'))).body as object;
  assert.equal(Object.getPrototypeOf(body), Object.prototype);
  assert.deepEqual(Object.entries(body), [["__proto__", { polluted: 1 }], ["toString", 2]]);
});

test("what is not plain data is refused, and the next value is unharmed", () => {
  for (const odd of [() => 1, Symbol(), new Map(), new Date()]) {
    assert.throws(() => packBody({ before: 1, odd }), /as plain data/);
    assert.deepEqual(unpack(packBody({ after: 2 })).body, { after: 2 });
  }
});

test("a value past the size limit gives LimitError", () => {
  const buffer = new ArrayBuffer(2 ** 20);
  const buffers = Array.from({ length: 2048 }, () => buffer);
  assert.throws(() => pack({ flags: 0, body: 0, buffers }), LimitError);
});

test("nesting is limited in both directions", () => {
  assert.deepEqual(unpack(packBody(nested(limits.bodyDepth))).body, nested(limits.bodyDepth));
  assert.throws(() => packBody(nested(limits.bodyDepth + 1)), LimitError);
  const arrays = Array.from({ length: 5000 }, () => [9, 1]).flat();
  assert.throws(() => unpack(packedAround(5, 0, ...arrays, 1)), LimitError);
});

test("counts that the bytes cannot back are refused", () => {
  const huge = [0xff, 0xff, 0xff, 0xff, 0x07];
  for (const tag of [7, 8, 9, 10, 15]) assert.throws(() => unpack(packedAround(5, 0, tag, ...huge)), /ends too soon/);
  assert.throws(() => unpack(Uint8Array.of(0, 5, 0, 1, 0xff, 0xff, 0xff, 0xff)), /do not fit/);
  assert.throws(() => unpack(new Uint8Array(0)), /do not fit/);
});

test("bytecode and shared objects are refused", () => {
  assert.throws(() => unpack(packedAround(5, 0, 12, 0)), /kind 12/);
  assert.throws(() => unpack(packedAround(5, 0, 9, 2, 9, 0, 19, 1)), /one object twice/);
});

test("repeats, where allowed, cannot multiply without bound", () => {
  const doubled = (depth: number, index = 0): number[] =>
    index === depth ? [9, 0] : [9, 2, ...doubled(depth, index + 1), 19, index + 1];
  const read = (depth: number) => readBjson(Uint8Array.of(5, 0, ...doubled(depth)), 0, Infinity, true);
  assert.deepEqual(read(2), [[[], []], [[], []]]);
  assert.throws(() => read(60), /too many times/);
});

test("damaged bytes decode, or fail with a clear error", () => {
  fc.assert(
    fc.property(plainData, fc.nat(), fc.nat(255), (body, at, byte) => {
      const bytes = pack({ flags: 0, body, buffers: [new ArrayBuffer(2)] });
      bytes[at % bytes.length] = byte;
      try {
        unpack(bytes);
      } catch (error) {
        assert.match((error as Error).message, /^Cannot decode/);
      }
    }),
    { seed: 2, numRuns: 1000 },
  );
});
