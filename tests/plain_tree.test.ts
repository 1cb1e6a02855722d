import { stop as stopBuilder } from "esbuild";
import fc from "fast-check";
import assert from "node:assert/strict";
import { test } from "node:test";
import quickJs from "../generated/quickjs.json" with { type: "json" };
import { compileEngine } from "../sandbox/engine.ts";
import { Machine, Stop } from "../sandbox/machine.ts";
import { buildModules } from "../tools/build/guest.ts";
import { PLAIN_DEPTH } from "../wire/value.ts";

const entry = "tests/fixtures/machine_entry.ts";
const engine = compileEngine(quickJs);
const modules = await buildModules([entry]);
await stopBuilder();

function boot(host = { call() {}, poll() {} }) {
  const machine = new Machine(engine, host, modules, entry);
  const evaluate = (source: string) => machine.call("evaluate", source);
  evaluate(`
    var { isPlainTree } = load("sandbox/guest/host.ts");
    var rows = (count) => Array.from({ length: count }, (_, id) => ({ id, name: "row " + id }));
    var nest = (depth, value) => depth === 0 ? value : nest(depth - 1, depth % 2 ? { value } : [value]);
    var changed = (value, change) => (change(value), value);
    var defined = (value, key, property) => Object.defineProperty(value, key, { configurable: true, ...property });
    var fail = () => { throw new Error("Guest code ran.") };
    var weak = new WeakMap();
  `);
  return evaluate;
}

/** The verdicts on a value by itself, deep down, last in a long array, and last in a wide object. */
const everywhere = (source: string) =>
  `[
    (value) => value,
    (value) => nest(50, value),
    (value) => [...rows(2000), { value }],
    (value) => ({ ...rows(500), value }),
  ].map((place) => isPlainTree(place(${source})))`;

const PLAIN = [
  "[null, undefined, true, 0, -0, NaN, -Infinity, 5e-324, -1.5, 2 ** 31, 1n, -(2n ** 99n), '', '\\ud800']",
  "[...new Float64Array(new Int32Array([-1, -1, 1, -8, 1, 0x7ff7ffff, 0, 0x7ffffff6]).buffer)]",
  "'a'.repeat(9000) + 'b'.repeat(9000)",
  "[[], {}]",
  "({ 2: 0, 1: 0, 4294967295: 0, '': 0, é: 0, '☃': 0, length: 3, toJSON: 1, ['__proto__']: {} })",
  "changed({ a: fail, [Symbol.iterator]: 1, b: 2 }, (value) => delete value.a && delete value[Symbol.iterator])",
  "changed(new Array(2), (value) => value.push(value.length = 0))",
  "changed([1, fail], (value) => value.pop())",
  "Object.setPrototypeOf(new (class { a = 1 })(), Object.prototype)",
];

const NOT_PLAIN = [
  "fail",
  "Symbol('s')",
  "Symbol.for('s')",
  "new Date()",
  "new Map()",
  "new Uint8Array(1)",
  "Object(1)",
  "new Error()",
  "Math",
  "globalThis",
  "Object.prototype",
  "Array.prototype",
  "(function () { return arguments })(1)",
  "new (class { a = 1 })()",
  "(class extends Array {}).of(1)",
  "Object.create(null)",
  "Object.create({ a: 1 })",
  "Object.create(Array.prototype)",
  "Object.setPrototypeOf([], Object.prototype)",
  "Object.setPrototypeOf(new Map(), Object.prototype)",
  "new Proxy({}, new Proxy({}, { get: fail }))",
  "new Proxy([], new Proxy({}, { get: fail }))",
  "({ a: 1, toJSON: fail })",
  "defined({}, 'a', { get: fail, enumerable: true })",
  "defined({}, 'a', { value: 1, writable: true })",
  "defined({}, 'a', { value: 1, enumerable: true })",
  "defined([1], 0, { get: fail })",
  "defined([1], 0, { enumerable: false })",
  "({ [Symbol('s')]: 1 })",
  "({ [Symbol.for('s')]: 1 })",
  "({ [Symbol.toStringTag]: 'Module' })",
  "new (class extends (function () { return {} }) { #hidden = 1 })()",
  "Object.freeze({ a: 1 })",
  "Object.preventExtensions({})",
  "Object.preventExtensions([1])",
  "[1, , 3]",
  "new Array(2)",
  "changed([1], (value) => value.length = 2)",
  "changed([1], (value) => value.length = 2 ** 32 - 1)",
  "changed([1, 2], (value) => delete value[1])",
  "Object.assign([1], { extra: 1 })",
  "Object.assign([1], { [Symbol.iterator]: 1 })",
  "changed({}, (value) => weak.set(value, 1))",
  "changed({}, (value) => value.self = value)",
  "changed([], (value) => value.push([value]))",
  "Array(2).fill(0).fill({})",
  "changed({ list: [[]] }, (value) => value.again = value.list[0])",
];

test("plain data is known as such wherever it lies", () => {
  const evaluate = boot();
  for (const source of PLAIN) assert.deepEqual(evaluate(everywhere(source)), [true, true, true, true], source);
});

test("anything else is found wherever it lies, and none of its code runs", () => {
  const evaluate = boot();
  for (const source of NOT_PLAIN) assert.deepEqual(evaluate(everywhere(source)), [false, false, false, false], source);
});

test("seeded JSON is plain, until one of its objects is there twice", () => {
  const evaluate = boot();
  fc.assert(
    fc.property(fc.json({ stringUnit: "binary" }), fc.nat(), (json, pick) => {
      const verdicts = evaluate(`{
        const objects = [];
        const value = JSON.parse(${JSON.stringify(`[${json}]`)}, (_, item) => {
          if (Object(item) === item) objects.push(item);
          return item;
        });
        [isPlainTree(value), isPlainTree([value, objects[${pick} % objects.length]])]
      }`);
      assert.deepEqual(verdicts, [true, false]);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("a tree is plain down to the depth that readers may recurse to", () => {
  const verdicts = `[${PLAIN_DEPTH}, ${PLAIN_DEPTH + 1}].map((depth) => isPlainTree(nest(depth, {})))`;
  assert.deepEqual(boot()(verdicts), [true, false]);
});

test("changed built-ins have no say in the verdict", () => {
  const verdicts = boot()(`
    const values = [rows(3), [1, , 3], new (class {})()];
    Object.prototype.toJSON = Object.keys = Object.getPrototypeOf = Array.isArray = fail;
    Array.prototype[1] = 2;
    Object = Array = class {};
    [isPlainTree(values[0]), isPlainTree(values[1]), isPlainTree(values[2]), isPlainTree(new Object()), isPlainTree()]
  `);
  assert.deepEqual(verdicts, [true, false, false, false, false]);
});

test("the host is polled while it looks at a large value, and can stop there", () => {
  let pollsLeft = Infinity;
  const evaluate = boot({
    call() {},
    poll() {
      if (--pollsLeft < 0) throw new Stop();
    },
  });
  evaluate("var large = rows(100000)");
  pollsLeft = 8;
  assert.throws(() => evaluate("isPlainTree(large)"), Stop);
});
