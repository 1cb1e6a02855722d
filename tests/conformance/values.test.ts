import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { Socket } from "node:net";
import { inspect } from "node:util";
import fc from "fast-check";
import { LimitError, NotSerializableError, registerType } from "../../mod.ts";
import { conformanceSuite, crowd, failure } from "../harness.ts";

const test = conformanceSuite();
/** Unlike a deep comparison, this sees the order of keys and entries. */
const spell = (value) => inspect(value, { depth: Infinity, maxArrayLength: Infinity, maxStringLength: Infinity });
const same = (value) => value;

test("any string survives, as a value, a key and a message", async (afar) => {
  const text = "p\0q\ud800r";
  assert.deepEqual(await afar.get(() => [text.length, text, { [text]: 1 }]), [5, text, { [text]: 1 }]);
  assert.equal((await failure(afar.get(() => Promise.reject(new Error(text))))).message, text);
});

test("awkward values come back as structuredClone gives them", async (afar) => {
  const buffer = new ArrayBuffer(16);
  const values = [
    [5n, -(2n ** 200n), -0, NaN, undefined, null, Infinity],
    Object.assign(new Array(5), { 1: "one", extra: true }),
    /a\/b/giu,
    "abc".match(/(?<x>b)/).slice(),
    [Object(1), Object("s"), Object(false), Object(3n)],
    [new Date(0), new Date(8.64e15)],
    new Map([[{ k: 1 }, new Set([1, "1"])]]),
    [new Uint16Array(buffer, 2, 3), new DataView(buffer, 4), buffer, new BigInt64Array([-1n]), new Float32Array(0)],
    { 2: "b", 1: "a", "-1": "c", "": "d", length: 3, constructor: 1, toString: "x" },
  ];
  for (const value of values) assert.deepEqual(await afar.submit(same, value), structuredClone(value));
  const [view, , whole] = await afar.submit(same, values[7]);
  assert.equal(view.buffer, whole);
  const vast = await afar.submit(same, Object.assign([], { 4_000_000_000: 1 }));
  assert.deepEqual([vast.length, Object.keys(vast)], [4_000_000_001, ["4000000000"]]);
  assert.ok(Number.isNaN((await afar.submit(same, new Date(NaN))).getTime()));
});

test("seeded random values come back as structuredClone gives them", async (afar) => {
  const anything = fc.anything({
    withBigInt: true,
    withBoxedValues: true,
    withMap: true,
    withSet: true,
    withSparseArray: true,
    withTypedArray: true,
    key: fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("__proto__", "0", "4294967295", "then")),
    withUnicodeString: true,
  });
  const values = fc.sample(anything, { seed: 20261221, numRuns: crowd(400) }).map((value) => [value, value]);
  const results = await afar.gather(afar.map(same, values));
  results.forEach((result, index) => {
    assert.equal(spell(result), spell(structuredClone(values[index])));
    assert.ok(Object.is(result[0], result[1]));
  });
});

test("cycles and shared references hold, also between a function's variables and its arguments", async (afar) => {
  const ring = { list: [], map: new Map() };
  ring.list.push(ring);
  ring.map.set(ring, ring.list);
  const copy = await afar.submit(same, ring);
  assert.ok(copy.list[0] === copy && copy.map.get(copy) === copy.list);
  const rows = [{ id: 1 }, { id: 2 }];
  assert.deepEqual(await afar.gather(afar.map((row) => rows.indexOf(row), rows)), [0, 1]);
});

test("a key named __proto__ is only a key", async (afar) => {
  const value = JSON.parse('{"__proto__": {"polluted": true}, "again": {"__proto__": []}}');
  value.self = value;
  const [copy, polluted] = await afar.submit((value) => [value, "polluted" in {} || "polluted" in value], value);
  assert.deepEqual([Object.keys(copy), Object.getPrototypeOf(copy)], [
    ["__proto__", "again", "self"],
    Object.prototype,
  ]);
  assert.ok(!polluted && !("polluted" in {}));
});

test("URLs, buffers, symbols that have names, and objects with no prototype travel", async (afar) => {
  const bare = Object.assign(Object.create(null), { a: 1 });
  const [url, bytes, symbols, copy] = await afar.submit(same, [
    new URL("https://example.com/a?b=1"),
    Buffer.from("hé"),
    [Symbol.iterator, Symbol.for("mine")],
    bare,
  ]);
  assert.ok(url instanceof URL);
  assert.deepEqual([url.href, bytes.toString(), symbols], ["https://example.com/a?b=1", "hé", [
    Symbol.iterator,
    Symbol.for("mine"),
  ]]);
  assert.equal(Object.getPrototypeOf(copy), null);
});

test("an input keeps its accessors and its lock, and a result's getters are read once", async (afar) => {
  const counter = {
    n: 0,
    get next() {
      return ++this.n;
    },
  };
  const frozen = Object.freeze({ list: Object.freeze([1]) });
  assert.deepEqual(await afar.get(() => [counter.next, counter.next, Object.isFrozen(frozen.list)]), [1, 2, true]);
  assert.deepEqual(Object.getOwnPropertyDescriptor(await afar.get(() => counter), "next").value, 1);
  assert.equal(counter.n, 0);
});

test("instances come back as the caller's classes, also through other tasks", async (afar) => {
  class Point {
    constructor(public x: number) {}
    double() {
      return new Point(this.x * 2);
    }
  }
  class Path extends Array {}
  class Index extends Map {
    label = "mine";
  }
  const made = afar.run(() => Path.from([new Point(1), new Index([[1, 2]])]));
  const [isPoint, doubled, index] = await afar.submit(
    (path) => [path[0] instanceof Point, path[0].double(), path[1]],
    made,
  );
  assert.ok(isPoint && doubled instanceof Point && index instanceof Index && await made instanceof Path);
  assert.deepEqual([doubled.x, index.get(1), index.label], [2, 2, "mine"]);
});

test("private state is refused by name until its type is registered", async (afar) => {
  class Tensor {
    #values;
    static zero;
    constructor(values) {
      this.#values = values;
    }
    get values() {
      return this.#values;
    }
  }
  const before = await failure(() => afar.submit(same, { t: new Tensor([1]) }));
  assert.ok(before instanceof NotSerializableError);
  assert.match(before.message, /registerType\(Tensor/);
  assert.match((await failure(afar.get(() => new Tensor([1])))).message, /registerType\(Tensor/);

  registerType(Tensor, { encode: (tensor) => ({ of: tensor.values }), decode: ({ of }) => new Tensor([...of]) });
  Tensor.zero = new Tensor([0]);
  const nested = new Tensor(new Set([new Tensor([2])]));
  const result = await afar.get(() =>
    new Map([["t", new Tensor([nested.values[0].values[0], Tensor.zero.values[0], Tensor.zero])]])
  );
  assert.deepEqual(result.get("t").values.slice(0, 2), [2, 0]);
  assert.ok(result.get("t").values[2] instanceof Tensor);
});

test("a sandbox's own Proxy is read through its traps", async (afar) => {
  const read = afar.get(() =>
    new Proxy({ a: 1, list: new Proxy([2], {}) }, { get: (data, key) => key === "a" ? 5 : data[key] })
  );
  assert.deepEqual(await read, { a: 5, list: [2] });
}, { only: "sandbox" });

test("what cannot travel is refused with its path, and its value is not shown", async (afar) => {
  const socket = new Socket();
  const refused = [
    Promise.resolve("secret"),
    socket,
    new WeakMap(),
    Symbol("s"),
    same.bind(null),
    new Proxy({}, {}),
    new SharedArrayBuffer(4),
    new Int32Array(new SharedArrayBuffer(4)),
    new AbortController(),
    new Response("secret"),
    new Intl.NumberFormat(),
    (function* () {})(),
    [1].values(),
  ];
  for (const [index, value] of refused.entries()) {
    const config = { db: [new Map([["k", { socket: value }]])] };
    const error = await failure(afar.get(() => config));
    assert.ok(error instanceof NotSerializableError, `${index}: ${error}`);
    assert.match(error.path, /^config\.db\[0\]\.values\(\)\[0\]\.socket(\.buffer)?$/);
    assert.ok(error.message.includes(error.path) && !error.message.includes("secret"));
  }
  socket.destroy();
  assert.equal((await failure(afar.get(() => ({ later: [Promise.resolve()] })))).path, "result.later[0]");
});

test("nesting a thousand deep travels, and nesting without end is a LimitError", async (afar) => {
  const nest = (depth) => {
    let value = {};
    for (let i = 0; i < depth; i++) value = { value };
    return value;
  };
  const depthOf = (value) => {
    let depth = 0;
    for (; value.value; value = value.value) depth++;
    return depth;
  };
  assert.equal(depthOf(await afar.submit(same, nest(5_000))), 5_000);
  assert.ok(await failure(() => afar.submit(same, nest(20_000))) instanceof LimitError);
  assert.ok(await failure(afar.submit(nest, 20_000)) instanceof LimitError);
});

test("one odd thing at the end of much plain data is kept, or refused with its path", async (afar) => {
  const table = (kind) => {
    const rows = Array.from({ length: 2_000 }, (_, id) => ({ id, tags: [`row ${id}`] }));
    rows[1_999].tags[1] = {
      nothing: undefined,
      date: new Date(0),
      holes: Object.assign([1], { length: 3 }),
      extra: Object.assign([1], { extra: 2 }),
      bare: Object.create(null),
      symbol: Symbol.for("s"),
      shared: rows[0],
      cycle: rows,
      promise: Promise.resolve(),
    }[kind];
    return rows;
  };
  for (const kind of ["nothing", "date", "holes", "extra", "bare", "symbol", "shared", "cycle"]) {
    const [made, echoed] = [await afar.submit(table, kind), await afar.submit(same, table(kind))];
    for (const rows of [made, echoed]) {
      assert.equal(spell(rows.at(-1)), spell(table(kind).at(-1)), kind);
      assert.equal(rows[1_999].tags[1] === rows[0], kind === "shared");
    }
  }
  assert.equal((await failure(afar.submit(table, "promise"))).path, "result[1999].tags[1]");
});

test("a block that changes the prototypes of plain data gives only the data", async (afar) => {
  const result = await afar.get(() => {
    Object.assign(Object.prototype, { toJSON: () => "changed", inherited: 1, refs: 1 });
    Object.assign(Array.prototype, { toJSON: () => "changed", slice: () => [] });
    return { list: [{ a: 1 }] };
  });
  assert.deepEqual(result, { list: [{ a: 1 }] });
}, { only: "sandbox" });

test("a block sends plain data as it is at that moment", async (afar) => {
  const queue = afar.queue("moment");
  const seen = await afar.get(async () => {
    const state = { list: [1] };
    const [put, stored, task] = [queue.put(state), afar.scatter(state), afar.submit(same, state)];
    const clone = structuredClone(state);
    state.list.push(new Date());
    await put;
    return [await queue.get(), await stored, await task, clone];
  });
  assert.deepEqual(seen, Array(4).fill({ list: [1] }));

  const { first, second } = afar.run(["first", "second"], () => {
    const first = [1];
    // deno-lint-ignore no-unused-vars
    const second = {
      get count() {
        return first.push(2);
      },
    };
  });
  assert.deepEqual([await first, await second], [[1], { count: 2 }]);
});

test("plain arguments that a block's function also uses stay one object", async (afar) => {
  const index = await afar.get(() => {
    const rows = [{ id: 1 }, { id: 2 }];
    return afar.submit((row) => rows.indexOf(row), rows[1]);
  });
  assert.equal(index, 1);
});

test("a large typed array travels whole", async (afar) => {
  const bytes = new Uint32Array(4_000_000).map((_, index) => index);
  const back = await afar.submit((bytes) => bytes.reverse(), bytes);
  assert.deepEqual([back.length, back[0], back.at(-1), bytes[0]], [4_000_000, 3_999_999, 0, 0]);
});

test("functions and classes made in one block serve later ones", async (afar) => {
  const { Shape, square, scale } = afar.run(["Shape", "square", "scale"], () => {
    const factor = 3;
    class Shape {
      constructor(public side: number) {}
    }
    // deno-lint-ignore no-unused-vars
    const square = new Shape(2), scale = (shape) => shape.side * factor;
  });
  assert.deepEqual(await afar.get(() => [square instanceof Shape, scale(square), scale(new Shape(1))]), [true, 6, 3]);
});

test("text encoders and decoders arrive with their settings", async (afar) => {
  const encoder = new TextEncoder();
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  assert.equal(await afar.get(() => decoder.decode(encoder.encode("\ufeffé"))), "\ufeffé");
});

test("a class may have a key that is a well-known symbol of only some engines", async (afar) => {
  class Tagged {
    static label = "tagged";
  }
  Reflect.set(Tagged, Reflect.get(Symbol, "metadata") ?? Symbol.for("Symbol.metadata"), {});
  assert.equal(await afar.get(() => Tagged.label), "tagged");
});

test("an error that a block returns shows the user's file", async (afar) => {
  const [{ reason }] = await afar.get(() => Promise.allSettled([Promise.reject(new RangeError("kept"))]));
  assert.match(reason.stack, /^RangeError: kept\n.*values\.test\.ts:\d+:\d+\)?$/);
});
