// deno-lint-ignore-file no-unused-vars no-var no-inner-declarations no-unreachable
// @ts-nocheck: innerscope reads variables that the compiler takes for unused
import assert from "node:assert/strict";
import { test } from "node:test";
import { innerscope } from "../scope/innerscope.ts";
import { Scope } from "../scope/innerscope/scope.ts";
import { ScopedFunction } from "../scope/innerscope/scoped_function.ts";
import { outputOf } from "./fixtures/innerscope/output.ts";
import { conformanceSuite } from "./harness.ts";

const { call, callWith, scopedFunction } = innerscope;

declare const a: number, b: number, c: number, innerscopeGlobal: number, nope: unknown;
Object.assign(globalThis, { innerscopeGlobal: 100 });
const inModule = 10;

test("a scope holds parameters and locals, and feeds the next function", () => {
  const first = scopedFunction((a: number) => {
    const b = a + 1;
  })(1);
  assert.deepEqual([...first], [["a", 1], ["b", 2]]);
  const next = first.bindTo((d: number) => {
    const e = Math.max(a + d, b + c);
  });
  assert.deepEqual([next.missing, next.innerNames, next.builtinNames].map((names) => [...names]), [["c"], ["d", "e"], [
    "Math",
  ]]);
  const second = next.bind({ c: 3 })(4);
  assert.deepEqual(second.outerScope, { a: 1, b: 2, c: 3 });
  assert.deepEqual(second.innerScope, { d: 4, e: 5 });
  assert.ok(second instanceof Scope && next instanceof ScopedFunction && next instanceof Function);
});

test("a scope is a read-only map", () => {
  const scope = callWith(1)((n) => n + inModule);
  const seen: unknown[] = [];
  scope.forEach((value, name) => seen.push(name, value));
  assert.deepEqual(seen, ["inModule", 10, "n", 1]);
  assert.deepEqual([[...scope.keys()], [...scope.values()], scope.size], [["inModule", "n"], [10, 1], 2]);
  assert.deepEqual([scope.has("n"), scope.has("toString"), scope.get("toString")], [true, false, undefined]);
  assert.equal(scope.returnValue, 11);
});

test("call and callWith chain from a scope", () => {
  const scope = call(() => {
    const a = 2;
  });
  assert.equal(scope.call((n: number) => a * n, 3).returnValue, 6);
  assert.equal(scope.callWith(4)((n) => a * n).returnValue, 8);
});

test("the flags leave closures and globals missing, and bind clears them in a copy", () => {
  const name = 1;
  const sum = () => name + inModule + innerscopeGlobal;
  assert.equal(call(sum).returnValue, 111);
  assert.deepEqual([...scopedFunction(sum, { useGlobals: false }).missing], ["innerscopeGlobal"]);
  const bare = scopedFunction(sum, { useClosures: false, useGlobals: false });
  const bound = bare.bind({ name: 2, inModule: 3 }, new Map([["innerscopeGlobal", 4]]));
  assert.equal(bound().returnValue, 9);
  assert.throws(bare, {
    name: "MissingBindingError",
    missing: ["name", "inModule", "innerscopeGlobal"],
    message: /'sum'.*\n.*bind\(\{ name, inModule, innerscopeGlobal \}\)/,
  });
});

test("bindTo inherits the flags", () => {
  const scope = scopedFunction(() => {}, { useClosures: false })();
  assert.deepEqual([...scope.bindTo(() => inModule + innerscopeGlobal).missing], ["inModule"]);
});

test("bindings beat closures and built-ins, the later wins, and unused ones are dropped", () => {
  const rate = 2;
  const scope = [{ rate: 4, unused: 0 }, { rate: 5, parseInt: () => 7 }];
  const scoped = scopedFunction(() => rate * parseInt("1"), { scope });
  assert.deepEqual([Object.keys(scoped.outerScope), scoped.builtinNames.size], [["rate", "parseInt"], 0]);
  assert.equal(scoped().returnValue, 35);
  assert.equal(scopedFunction(scoped, { scope: { rate: 1 } }).outerScope.rate, 1);
});

test("defaults, rest and destructured parameters are inner names, and inner blocks' variables are not", () => {
  const scope = call(({ x, y: [z] }: { x: number; y: number[] }, w: number = x + inModule, ...rest: number[]) => {
    for (let i = 0; i < 1; i++) var hoisted = i
    enum Kind {
      One = 1,
    }
  }, { x: 1, y: [2] });
  assert.deepEqual(scope.innerScope, { x: 1, z: 2, w: 11, rest: [], hoisted: 0, Kind: { 1: "One", One: 1 } });
});

test("objects are shared, and an assignment to an outer name changes that call's copy alone", () => {
  const list: number[] = [];
  let count = 0;
  const scoped = scopedFunction(() => list.push(++count));
  count = 50;
  assert.deepEqual([scoped().get("count"), scoped().get("count"), count, list], [1, 1, 50, [1, 1]]);
  assert.equal(scoped().get("list"), list);
});

test("an early return shows the variables initialised by then, as `finally` left them", () => {
  const scope = call(() => {
    let state = "started";
    var empty = undefined;
    try {
      const state = "shadow";
      return state;
    } finally {
      state = "ended";
    }
    const late = 1;
    var later = 2;
  });
  assert.deepEqual([scope.innerScope, scope.returnValue], [{ state: "ended", empty: undefined }, "shadow"]);
});

test("methods keep this and arguments", () => {
  class Box {
    side = 3;
    area(_scale: number) {
      const area = this.side ** 2 * arguments[0];
    }
  }
  const box = Object.assign(new Box(), { scoped: scopedFunction(Box.prototype.area) });
  assert.equal(box.scoped(2).get("area"), 18);
  assert.deepEqual([box.scoped.name, box.scoped.length], ["area", 1]);
});

test("a function that calls itself gets values, and the scope is the outermost call's", () => {
  const scope = call(function factorial(n: number): number {
    const below = n > 1 ? factorial(n - 1) : 1;
    return n * below;
  }, 4);
  assert.deepEqual([scope.innerScope, scope.returnValue], [{ n: 4, below: 6 }, 24]);
});

test("an async function gives a promise of its scope, and calls that overlap stay apart", async () => {
  const scoped = scopedFunction(async (n: number) => {
    const { basename } = await import("node:path");
    const { outputOf } = await import("./fixtures/innerscope/output.ts");
    return basename(`/${n}`);
  });
  const scopes = await Promise.all([scoped(1), scoped(2)]);
  assert.deepEqual(scopes.map((scope) => [scope.get("n"), scope.returnValue]), [[1, "1"], [2, "2"]]);
  assert.equal(scopes[0].get("outputOf"), outputOf);
  await assert.rejects(call(async () => await nope), { name: "MissingBindingError" });
});

test("generators yield as usual and return their scope", async () => {
  const steps = call(function* (): Generator<number, string, number> {
    const sent = yield 1;
    return "done";
  });
  assert.equal(steps.next().value, 1);
  const scope = steps.next(5).value as Scope;
  assert.deepEqual([scope.innerScope, scope.returnValue], [{ sent: 5 }, "done"]);

  const later = call(async function* () {
    const n = await Promise.resolve(1);
    yield n;
  });
  assert.equal((await later.next()).value, 1);
  assert.deepEqual(((await later.next()).value as Scope).innerScope, { n: 1 });
});

test("a name behind typeof may be absent, and one not yet initialised is missing", () => {
  assert.equal(call(() => typeof nope).returnValue, "undefined");
  const early = scopedFunction(() => notYet);
  const notYet = [1];
  assert.deepEqual([...early.missing], ["notYet"]);
});

test("an error passes through, and its stack names the line that threw it", () => {
  const here = new Error();
  const fail = () => {
    throw new RangeError("no");
  };
  const lineOf = ({ stack }: Error) => Number(/innerscope\.test\.ts:(\d+)/.exec(stack!)![1]);
  assert.throws(() => call(fail), (error) => error instanceof RangeError && lineOf(error) === lineOf(here) + 2);
});

test("what cannot be exposed is refused with the reason", () => {
  assert.throws(() => call(Math.max), { name: "TypeError", message: /native function/ });
  assert.throws(() => call(class {} as never), /a class/);
  assert.throws(() => call(1 as never), /needs a function/);
  assert.throws(() => scopedFunction(() => {}, { useGlobal: false } as never), /'useGlobals'/);
  assert.throws(() => scopedFunction(() => {}).bind(1 as never), /A mapping is/);
});

test("console.log shows both kinds, with no preload or inspector", () => {
  const output = outputOf(new URL("./fixtures/innerscope/print.ts", import.meta.url)).replace(/\s+/g, " ").trim();
  assert.equal(
    output.replaceAll('"', "'"),
    "ScopedFunction add { outerScope: {}, innerNames: Set(2) { 'a', 'b' }, builtinNames: Set(0) {}, " +
      "missing: Set(1) { 'step' } } Scope { outerScope: { step: 2 }, innerScope: { a: 1, b: 3 }, returnValue: undefined }",
  );
});

test("a notebook gets HTML in which values are escaped", () => {
  const scoped = scopedFunction(() => a, { scope: { a: "<script>" } });
  for (const shown of [scoped, scoped()]) {
    const html: string = Reflect.get(shown, Symbol.for("Jupyter.display")).call(shown)["text/html"];
    assert.match(html, />a<\/code><\/th>.*&#60;script&#62;/);
    assert.doesNotMatch(html, /<script>/);
  }
});

const conformance = conformanceSuite();

conformance("a submitted ScopedFunction gives the scope that it gives here", async (afar) => {
  const rate = 2;
  const helper = (n: number) => n * rate;
  const scoped = scopedFunction((n: number) => {
    const total = helper(n) + rate;
    return total > 0;
  }, { scope: { rate: 5 } });
  const scope = await afar.submit(scoped, 3);
  assert.ok(scope instanceof Scope);
  assert.deepEqual([[...scope], scope.returnValue], [[...scoped(3)], true]);
  assert.equal(scope.get("total"), 11);
});

conformance("a mapped ScopedFunction may be async and may import", async (afar) => {
  const scoped = scopedFunction(async (n: number) => {
    const next = (await import("./fixtures/libraries/passes_on.ts")).local(n);
  });
  const scopes = await Promise.all(afar.map(scoped, [1, 2]));
  assert.deepEqual(scopes.map((scope) => scope.get("next")), [2, 3]);
});
