// deno-lint-ignore-file no-unused-vars prefer-const require-await no-this-alias -- a block's variables are its results
// @ts-nocheck: so they are never read, and some names are left unbound on purpose
import assert from "node:assert/strict";
import { LimitError, MissingBindingError, NotSerializableError } from "../mod.ts";
import { limits } from "../wire/limits.ts";
import { conformanceSuite, failure } from "./harness.ts";

const claim = conformanceSuite();

claim("a block gives its return, else its last variable, else its final expression", async (afar) => {
  const results = await Promise.all([
    afar.get(() => {
      const one = 1;
      if (one > 0) return "early";
    }),
    afar.get(() => {
      const one = 1;
      const two = one + 1;
    }),
    afar.get(() => {
      let total = 0;
      for (const n of [1, 2, 3]) total += n;
    }),
    afar.get(() => {
      let a = 1;
      const { b, c } = { b: 2, c: 3 };
      a += c;
      Math.max(b, 9);
    }),
    afar.get(() => {
      [1, 2].map((n) => {
        return n * 2;
      });
    }),
    afar.get(() => {}),
  ]);
  assert.deepEqual(results, ["early", 2, 6, 4, [2, 4], undefined]);
});

claim("named results come from one run, and feed later blocks", async (afar) => {
  const { one, two } = afar.run(["one", "two"], () => {
    const one = 1;
    const two = one + 1;
  });
  const three = afar.run(() => {
    const three = one + two;
  });
  assert.deepEqual(await afar.gather([one, two, three]), [1, 2, 3]);
});

claim("named results survive an early return, an inner variable of the same name and `using`", async (afar) => {
  const results = await afar.get(["a", "log"], async () => {
    let a = 1;
    const log = [];
    using resource = { [Symbol.dispose]: () => log.push("disposed") };
    for (const a of [5]) return Promise.resolve().then(() => log.push(a));
    a = 2;
  });
  assert.deepEqual(results, { a: 1, log: [5, "disposed"] });
});

claim("a named result that the block lacks is an error at the call", async (afar) => {
  const error = await failure(() => afar.run(["a", "z"], "const a = 1"));
  assert.ok(error instanceof MissingBindingError);
  assert.deepEqual(error.missing, ["z"]);
});

claim("a string block is TypeScript with the same rules, and may await and return", async (afar) => {
  assert.equal(
    await afar.get("enum E { A = 2 }\nconst x: number = await Promise.resolve(E.A * n) // four", { n: 2 }),
    4,
  );
  assert.equal(await afar.get("if (n) return 'yes'; 'no'", { n: 1 }), "yes");
  assert.equal(await afar.get("'text'"), "text");
  assert.deepEqual(await afar.get(["x", "y"], "const x = 1; const y = x + 1"), { x: 1, y: 2 });
  assert.equal(await afar.get("let n = 0; for (using r = { [Symbol.dispose]() { n *= 10 } }; n < 2;) n++;"), 20);
  assert.ok(await failure(() => afar.run("}, () => {")) instanceof SyntaxError);
  assert.ok(await failure(() => afar.run(" ".repeat(limits.sourceBytes + 1))) instanceof LimitError);
});

claim("every missing name is reported at the call, with the line that fixes it", async (afar) => {
  const error = await failure(() => afar.run(() => rate * rows.length));
  assert.ok(error instanceof MissingBindingError);
  assert.deepEqual(error.missing, ["rate", "rows"]);
  assert.match(
    error.message,
    /as it uses 'rate' and 'rows', which are not bound\.\nPass them: afar.run\(block, { rate, rows }\)$/,
  );
});

claim("nothing on globalThis travels, and a helper fails only when it reaches for it", async (afar) => {
  globalThis.addedByUser = 1;
  try {
    const read = () => addedByUser;
    assert.deepEqual((await failure(() => afar.run(read))).missing, ["addedByUser"]);
    assert.equal((await failure(afar.get(() => read()))).name, "ReferenceError");
    assert.equal(await afar.get(() => typeof addedByUser), "undefined");
  } finally {
    delete globalThis.addedByUser;
  }
});

claim("a runtime's own globals are built in for native tasks alone", async (afar, { isolation }) => {
  const block = () => Buffer.from("a").length;
  if (isolation === "native") assert.equal(await afar.get(block), 1);
  else assert.deepEqual((await failure(() => afar.run(block))).missing, ["Buffer"]);
});

claim("scope beats the closure, in helpers too, even for a constant that Bun inlines", async (afar) => {
  const rate = 2;
  const scaled = (n) => n * rate;
  assert.deepEqual(await afar.get(() => [rate, scaled(10)], { rate: 5 }), [5, 50]);
});

claim("a name keeps working where another block takes it as a global, which makes Deno rename it", async (afar) => {
  const { width } = afar.run(["width"], () => {
    const width = 2;
  });
  const width2 = 7;
  assert.deepEqual(await afar.get(() => [width, width2], { width: 5 }), [5, 7]);
  assert.equal(await width, 2);
});

claim("a name can come from scope alone", async (afar) => {
  assert.equal(await afar.get(() => width, { width: 3 }), 3);
});

claim("a block sees the values at the call, and changes only its own copies", async (afar) => {
  let count = 1;
  const d = {};
  const block = () => (d.key = ++count, d);
  const first = afar.run(block);
  count = 10;
  d.late = true;
  assert.deepEqual(await afar.gather([first, afar.run(block)]), [{ key: 2 }, { late: true, key: 11 }]);
  assert.deepEqual([count, d], [10, { late: true }]);
});

claim("a function that is read very often still shows each new value", async (afar) => {
  let step = 0;
  const fixed = [100];
  const read = () => fixed[0] + step;
  const futures = Array.from({ length: 300 }, (_, index) => (step = index, fixed[0]++, afar.submit(read)));
  assert.deepEqual(await afar.gather(futures), futures.map((_, index) => 101 + 2 * index));
});

claim("blocks made in a loop each see their own variable", async (afar) => {
  const futures = [];
  for (let i = 0; i < 3; i++) futures.push(afar.run(() => i));
  assert.deepEqual(await afar.gather(futures), [0, 1, 2]);
});

claim("a variable that is not yet initialised is an error", async (afar) => {
  const error = await failure(() => afar.run(() => late));
  let late = [1];
  assert.match(error.message, /'late', which is not initialised yet/);
});

claim("a variable that the block does not name is not sent", async (afar) => {
  const unsendable = new WeakMap();
  const used = [1];
  const keepsItAlive = () => unsendable;
  assert.deepEqual(await afar.get(() => used), [1]);
});

claim("what cannot travel is named by its path, without its value", async (afar) => {
  for (const read of [Math.max.bind(null, "s3cret"), Promise.resolve("s3cret")]) {
    const config = { password: "s3cret", io: { read } };
    const error = await failure(() => afar.run(() => config));
    assert.ok(error instanceof NotSerializableError);
    assert.equal(error.path, "config.io.read");
    assert.doesNotMatch(error.stack, /s3cret/);
  }
});

claim("what a function takes from around it, other than variables, is refused with a fix", async (afar) => {
  class Counted {
    static #made = 0;
  }
  class Owner extends Object {
    #secret = 1;
    constructor() {
      super();
      const self = this;
      this.blocks = [
        [() => this.blocks, /uses `this`.*const outer = this;/],
        [() => super.toString(), /uses `super`/],
        [() => arguments.length, /uses `arguments`/],
        [() => new.target, /uses `new.target`/],
        [() => import.meta.url, /uses `import.meta`/],
        [() => self.#secret, /#secret/],
        [() => Counted.name, /static field #made/],
      ];
    }
  }
  for (const [block, message] of new Owner().blocks) {
    const error = await failure(() => afar.run(block));
    assert.ok(error instanceof NotSerializableError);
    assert.match(error.message, message);
  }
});

claim("functions and classes that a block makes serve later blocks", async (afar) => {
  const offset = [100];
  const { Point, tally } = afar.run(["Point", "tally"], () => {
    let n = 0;
    const tally = { up: () => ++n, read: () => n + offset[0] };
    class Point {
      constructor(readonly x: number) {}
      shifted() {
        return this.x + offset[0];
      }
    }
  });
  assert.deepEqual(await afar.get(() => (tally.up(), tally.up(), [tally.read(), new Point(1).shifted()])), [102, 101]);
});

claim("a block inside a block follows the same rules", async (afar) => {
  const results = await afar.get(async () => {
    const base = 10;
    const named = await afar.get(["a", "b"], () => {
      const a = base + 1;
      const b = a + 1;
    });
    const last = await afar.get(() => {
      const c = base * 2;
    });
    return [named, last, await afar.get("n + 1", { n: base })];
  });
  assert.deepEqual(results, [{ a: 11, b: 12 }, 20, 11]);
});

claim("a block can import() a package", async (afar) => {
  assert.equal(await afar.get(async () => (await import("simple-statistics")).mean([1, 3])), 2);
});
