// deno-lint-ignore-file no-unused-vars -- a block's variables are its results
// @ts-nocheck: so they are never read, and futures stand for their values
/** One variable stays one variable, by whatever name or route it comes. */
import assert from "node:assert/strict";
import { innerscope } from "../mod.ts";
import * as barrel from "./fixtures/capture/barrel.ts";
import { increase, total } from "./fixtures/capture/barrel.ts";
import common from "./fixtures/capture/common.cjs";
import * as counter from "./fixtures/capture/counter.ts";
import { bump, count as seen, Meter, tally } from "./fixtures/capture/counter.ts";
import { conformanceSuite, failure, isBun, runScript, test } from "./harness.ts";

const claim = conformanceSuite();

claim("an import follows its variable under any name, and a variable that is merely equal does not", async (afar) => {
  const equal = Number("0");
  assert.deepEqual(await afar.get(() => (bump(), [seen, tally, total, equal])), [1, 1, 1, 0]);
  assert.deepEqual(await afar.get(() => (increase(), [barrel.total, counter.tally])), [1, 1]);
  assert.equal(seen, 0);
});

claim("a module that is used as a whole keeps its exports live", async (afar) => {
  const tools = { counter };
  const bumped = (module) => (module["bu" + "mp"](), [module.count, Object.keys(module).sort()]);
  const expected = [1, ["Meter", "bump", "count", "tally"]];
  assert.deepEqual(await afar.get(() => bumped(counter)), expected);
  assert.deepEqual(await afar.get(() => bumped(tools.counter)), expected);
});

claim(
  "the exports of a TypeScript namespace and of a CommonJS module are shared with their functions",
  async (afar) => {
    assert.deepEqual(await afar.get(() => [Meter.hit(), Meter.hits]), [{ was: 0, hits: 1 }, 1]);
    assert.equal(await afar.get(() => common.three()), 3);
  },
);

claim("closures from two calls of a factory stay apart, and those from one call's loop do not", async (afar) => {
  const one = () => {
    let n = 0;
    return () => ++n;
  };
  const two = () => {
    let n = 0;
    const state = {};
    return [0, 1].map(() => () => (state, ++n));
  };
  const [a, b, [c, d]] = [one(), one(), two()];
  assert.deepEqual(await afar.get(() => [a(), a(), b(), c(), d()]), [1, 2, 1, 1, 2]);
});

claim("a class that also comes in a dependency shares its variables with the block", async (afar) => {
  let level = 1;
  class Gauge {
    read() {
      return level;
    }
    raise() {
      level++;
    }
  }
  const gauge = afar.run(() => new Gauge());
  const block = () => {
    level = 5;
    const first = gauge.read();
    new Gauge().raise();
    return [first, level];
  };
  assert.deepEqual(await afar.get(block), [5, 6]);
});

claim("functions that one block saves by name still share their state, afresh in each task", async (afar) => {
  const { up, read, put, size } = afar.run(["up", "read", "put", "size"], () => {
    let n = 0;
    const items = [];
    const up = () => ++n, read = () => n;
    const put = () => items.push(1), size = () => items.length;
  });
  const block = () => (up(), up(), put(), [read(), size()]);
  assert.deepEqual(await afar.get(block), [2, 1]);
  assert.deepEqual(await afar.get(block), [2, 1]);
  assert.equal(await afar.get(() => read()), 0);
});

claim("a saved function of the caller's comes back, though one saved with it cannot", async (afar) => {
  const mine = () => 1;
  const { same, made } = afar.run(["same", "made"], () => {
    const same = mine, made = () => same() + 1;
  });
  assert.equal(await same, mine);
  assert.match((await failure(made)).message, /^Cannot receive result: 'made' is code from a sandbox/);
}, { only: "sandbox" });

claim("a field that is tied to its instance is refused with advice that works", async (afar) => {
  class Arrow {
    twice = () => this;
  }
  class Bound {
    twice = this.twice.bind(this);
    twice() {}
  }
  const [arrow, bound] = [new Arrow(), new Bound()];
  assert.match((await failure(() => afar.get(() => arrow))).message, /arrow\.twice: .*Make it a method, `twice\(\)/);
  assert.match((await failure(() => afar.get(() => bound))).message, /bound\.twice: .*Leave it unbound/);
});

claim("a captured Scope or ScopedFunction is refused with what to write", async (afar) => {
  const scoped = innerscope.scopedFunction((a) => a);
  const scope = scoped(1);
  assert.match((await failure(() => afar.get(() => scope.size))).message, /scope: .*afar\.run\(block, scope\)/);
  assert.match((await failure(() => afar.get(() => scoped(1)))).message, /scoped: .*afar\.submit\(scoped/);
});

test("without capture, a variable that passes for a global is refused though its file is not in the stack", async () => {
  const { stdout } = await runScript(
    `import { afar } from "@afar/core";
    let escape = (text: string) => "<" + text;
    const block = () => escape("a b");
    await Promise.resolve(block).then(${isBun ? "afar.get.bind(afar)" : "(block) => afar.get(block)"})
      .catch((error) => console.log(error.name));`,
    { flags: isBun ? [] : ["-A", "--deny-sys"] },
  );
  assert.equal(stdout, "MissingBindingError\n");
});

test("innerscope shows a variable named __proto__ like any other", () => {
  assert.deepEqual([...innerscope.call((__proto__) => {}, 1)], [["__proto__", 1]]);
});
