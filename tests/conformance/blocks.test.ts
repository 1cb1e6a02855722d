// deno-lint-ignore-file no-unused-vars no-undef -- a block's variables are its results
import assert from "node:assert/strict";
import { AfarError, currentTask, MissingBindingError } from "../../mod.ts";
import { conformanceSuite, failure } from "../harness.ts";

const test = conformanceSuite();

test("a block gives what it returns, else its last assignment, else its final expression", async (afar) => {
  assert.equal(await afar.get(() => 1 + 1), 2);
  assert.equal(await afar.get(async () => await Promise.resolve("later")), "later");
  assert.equal(
    await afar.get(() => {
      const one = 1;
      const two = one + 1;
    }),
    2,
  );
  assert.equal(await afar.get("const n: number = 4; let m; m = n * 2; n + 1"), 8);
  assert.equal(await afar.get("[1, 2, 3].length"), 3);
  assert.equal(await afar.get("return await Promise.resolve(rate)", { rate: 5 }), 5);
});

test("named results come from one execution, and later blocks use them where they are", async (afar) => {
  const { one, two } = afar.run(["one", "two"], () => {
    const one = Math.random();
    const two = one + 1;
  });
  const three = afar.run(() => {
    const three = one + two;
  });
  const first = await one;
  assert.deepEqual([await two, await three], [first + 1, first + (first + 1)]);
  assert.deepEqual(await afar.get(["a", "b"], "const a = 1, b = [a]"), { a: 1, b: [1] });
});

test("futures at any depth arrive as values, each as one object", async (afar) => {
  const list = afar.run(() => [1, 2]);
  class Box {
    constructor(public content: unknown) {}
  }
  const nest = { deep: [new Map([["k", new Set([list])]])], box: new Box(list) };
  const seen = await afar.get(() => {
    const [inner] = nest.deep[0].get("k");
    return [inner, inner === list, nest.box.content === list];
  });
  assert.deepEqual(seen, [[1, 2], true, true]);
});

test("scope beats data, which beats the closure, and a later with wins", async (afar) => {
  const [a, b, c] = ["closure", "closure", "closure"];
  const remote = afar.with({ scope: { a: "early" } }).with({ data: { a: "data", b: "data" }, scope: { a: "scope" } });
  assert.deepEqual(await remote.get(() => [a, b, c]), ["scope", "data", "closure"]);
  assert.deepEqual(await remote.get(() => [a], { a: "call" }), ["call"]);
});

test("data receives named results, and an entry that is used becomes its future", async (afar) => {
  const data = { rows: [1, 2, 3], unused: "here" };
  const remote = afar.with({ data });
  const { total } = remote.run(["total"], "const total = rows.reduce((a, b) => a + b)");
  assert.equal(remote.data, data);
  assert.equal(data.total, total);
  assert.equal(data.unused, "here");
  const sent = data.rows;
  assert.equal(await remote.get("total + rows.length"), 9);
  assert.equal(data.rows, sent);
  assert.deepEqual(await sent, [1, 2, 3]);
  await remote.get(["half"], "const half = total / 2");
  assert.equal(data.half, 3);
});

test("a block works on copies, taken at the call", async (afar) => {
  const d = { list: [1] };
  const future = afar.run(() => {
    d.key = 1;
    return d;
  });
  d.list.push(2);
  assert.deepEqual(await future, { list: [1], key: 1 });
  assert.deepEqual(d, { list: [1, 2] });
  (await future).key = 2;
  await afar.get(async () => void ((await future).key = 3));
  assert.equal((await future).key, 1);
});

test("every unbound name is reported at the call, and the caller's globals do not travel", (afar) => {
  globalThis.afarTestGlobal = 1;
  try {
    assert.throws(() => afar.run(() => afarTestGlobal + nowhere), (error) => {
      assert.ok(error instanceof MissingBindingError && error instanceof AfarError);
      assert.deepEqual(error.missing, ["afarTestGlobal", "nowhere"]);
      return /\{ afarTestGlobal, nowhere \}/.test(error.message);
    });
  } finally {
    delete globalThis.afarTestGlobal;
  }
});

test("an error keeps its class, cause and fields, and shows the user's line and then the call", async (afar) => {
  const line = Number(new Error().stack.match(/blocks\.test\.ts:(\d+)/)[1]);
  const block = () => {
    throw Object.assign(new RangeError("r", { cause: 1 }), { code: "E7" });
  };
  const error = await failure(afar.get(block));
  assert.ok(error instanceof RangeError);
  assert.deepEqual([error.message, error.cause, error.code], ["r", 1, "E7"]);
  const lines = [...error.stack.matchAll(/blocks\.test\.ts:(\d+)/g)].map((match) => Number(match[1]));
  assert.deepEqual(lines.slice(0, 2), [line + 2, line + 4]);
  assert.match(error.stack, /^RangeError: r\n/);
});

test("anything can be thrown, and dependents fail with the same", async (afar) => {
  for (const thrown of [null, undefined, 0, "text", { code: 7 }]) {
    const first = afar.run(() => {
      throw thrown;
    });
    assert.deepEqual(await failure(afar.get(() => first)), thrown);
    assert.deepEqual(await failure(first), thrown);
  }
});

test("an error of the caller's class comes back as that class", async (afar) => {
  class QuotaError extends Error {
    override name = "QuotaError";
    constructor(public used: number) {
      super(`used ${used}`);
    }
  }
  const error = await failure(afar.get(() => Promise.reject(new AggregateError([new QuotaError(3)], "all"))));
  assert.ok(error instanceof AggregateError && error.errors[0] instanceof QuotaError);
  assert.deepEqual([error.errors[0].used, error.errors[0].message], [3, "used 3"]);
});

test("an error of a class made in the block, or with a field that cannot travel, still arrives", async (afar) => {
  const error = await failure(afar.get(() => {
    class Inner extends TypeError {
      override get name() {
        return "Inner";
      }
    }
    throw Object.assign(new Inner("inside"), { status: 4, pending: Promise.resolve() });
  }));
  assert.ok(error instanceof TypeError);
  assert.deepEqual([error.name, error.message, error.status], ["Inner", "inside", 4]);
});

test("output arrives in order, as it is printed, before the future settles", async (afar) => {
  const lines = [];
  const printed = Promise.withResolvers();
  const onOutput = ({ stream, text, key }) => (lines.push([stream, text, key]), printed.resolve());
  const go = afar.event("printed");
  const future = afar.with({ onOutput }).run(async () => {
    console.log("one %d", 1, { a: [1n] });
    await go.wait();
    console.error("100%");
    Promise.resolve().then(() => console.info(new Map([[1, 2]])));
    await null;
  });
  await printed.promise;
  assert.equal(future.status, "pending");
  await go.set();
  await future;
  await go.clear();
  assert.deepEqual(lines.map(([stream, text]) => [stream, text.replace(/\s+/g, " ")]), [
    ["stdout", "one 1 { a: [ 1n ] } "],
    ["stderr", "100% "],
    ["stdout", "Map(1) { 1 => 2 } "],
  ]);
  assert.ok(lines.every(([, , key]) => key === future.key));
});

test("a block that prints and then computes is heard before it ends", async (afar) => {
  const printed = Promise.withResolvers();
  const spinning = afar.with({ onOutput: printed.resolve }).run(() => {
    console.log("working");
    for (;;);
  });
  assert.equal((await printed.promise).text, "working\n");
  spinning.cancel();
}, { only: "sandbox" });

test("a task leaves no trace for the next, and each has its own random numbers", async (afar) => {
  const vandal = () => {
    const seen = [typeof [].x, typeof globalThis.x, Math.random()];
    Array.prototype.x = globalThis.x = 1;
    return seen;
  };
  const results = await afar.gather(afar.map(vandal, Array(40).keys()));
  assert.ok(results.every(([onArray, onGlobal]) => onArray === "undefined" && onGlobal === "undefined"));
  assert.equal(new Set(results.map(([, , random]) => random)).size, 40);
}, { only: "sandbox" });

test("currentTask names the task, and is refused outside one", async (afar) => {
  const future = afar.with({ key: "named" }).run(() => {
    const { key, worker, attempt, signal } = currentTask();
    return { key, worker, attempt, aborted: signal.aborted };
  });
  const [{ name }] = await afar.cluster.workers();
  assert.deepEqual(await future, { key: "named", worker: name, attempt: 1, aborted: false });
  assert.throws(currentTask, /inside a block/);
});

test("where: locally runs on this thread with the same rules, and mixes with remote work", async (afar) => {
  const here = afar.with({ where: "locally" });
  const remote = afar.run(() => 20);
  const d = {};
  const { a, b } = here.run(["a", "b"], () => {
    d.key = 1;
    const a = remote + 1;
    const b = currentTask().worker;
  });
  assert.deepEqual([await afar.get(() => a * 2), await b, d], [42, "local", {}]);
  const error = await failure(here.get(() => JSON.parse("{")));
  assert.ok(error instanceof SyntaxError);
});

test("bad options and arguments say what is wanted", async (afar) => {
  assert.throws(() => afar.with({ timeOut: 5 }), { name: "TypeError", message: /'timeOut'.*'timeout'/ });
  assert.throws(() => afar.with({ allow: { reed: [] } }), /allow\.read/);
  assert.throws(() => afar.with({ timeout: "soon" }), /"30s"/);
  assert.throws(() => afar.with({ where: "here" }), /"remotely"/);
  assert.throws(() => afar.with({ retries: -1 }), /whole number/);
  assert.throws(() => afar.run(42), /A block is a function/);
  assert.throws(() => afar.submit("f"), /not a function/);
  assert.throws(() => afar.map((x) => x, 3), /not iterable/);
  assert.throws(() => afar.map((x, index) => x * index, [1]), /pairs/);
  assert.throws(() => afar.run((x) => x), /afar\.submit/);
  assert.throws(() => afar.run("two", () => {}), /\["two"\]/);
  assert.throws(() => afar.run(() => 1) + 1, /Await it/);
  assert.equal((await failure(afar.get("1 +"))).name, "SyntaxError");
}, { only: "sandbox" });

test("calls that would quietly do something else are refused, with the call that was meant", async (afar) => {
  const [one, two] = [afar.run(() => 1), afar.run(() => 2)];
  assert.throws(() => afar.cancel(one), /future\.cancel\(\)/);
  assert.throws(() => afar.cancel([one]), /future\.cancel\(\)/);
  assert.throws(() => afar.variable("count", 0), /\.set\(value\)/);
  assert.throws(() => JSON.stringify({ one }), /Await it/);
  assert.throws(() => afar.map((n) => n, one), /Await it first/);
  assert.match((await failure(afar.get("new Blob([])"))).message, /isolation: "native"/);
  assert.deepEqual(await afar.gather([one, two]), [1, 2]);
}, { only: "sandbox" });

test("closing cancels what is pending, and later calls say so", async (afar) => {
  const waiting = afar.run(() => afar.event("never").wait());
  await afar.close();
  assert.equal((await failure(waiting)).name, "CancelledError");
  assert.throws(() => afar.run(() => 1), { name: "ClusterError", message: /closed/ });
});
