import assert from "node:assert/strict";
import { test } from "node:test";
import { capture } from "../scope/capture.ts";
import { compileForGuest } from "../scope/compile_for_guest.ts";
import { type Capture, SHOW_NAME, type Shows } from "../wire/code.ts";
import { probeCapture } from "../wire/probe_capture.ts";
import { hasPrivateState } from "../wire/revive.ts";
import { cases } from "./fixtures/capture/cases.ts";
import { compile, contextOf, copyClosure } from "./fixtures/capture/local_reviver.ts";

const guest = probeCapture((request) => structuredClone(compileForGuest(structuredClone(request))));

function copy(block: (() => unknown) | string, reader: Capture = capture): () => unknown {
  const context = contextOf();
  return copyClosure(reader, reader.readBlock(block, undefined, context), context) as () => unknown;
}

for (const [kind, group] of Object.entries(cases)) {
  for (const [name, make] of Object.entries(group)) {
    test(`${kind}: ${name} survives being revived, and sent on from there`, async () => {
      const expected = await make()();
      assert.deepEqual(await copy(make())(), expected);
      assert.deepEqual(await copy(copy(make()), guest)(), expected);
      assert.deepEqual(await copy(copy(make()))(), expected);
    });
    // As part of an entry, the helper's global is missing at once.
    if (name.includes("never reaches")) continue;
    test(`${kind}: ${name} can be made by revived code and sent on`, async () => {
      const expected = await make()();
      assert.deepEqual(await copy(copy(make)() as () => unknown, guest)(), expected);
    });
  }
}

test("only a class that declares private members for its instances has private state", () => {
  const bodies = {
    "#a = 1": true,
    "#m() {}": true,
    "static x = `${{}.a}}`; get #a() { return 1 }": true,
    "m() { return /[{'`]/ } #a": true,
    "static #a = 1; static async *#b() {} x = this.constructor.#a": false,
    "colour = '#fff' // #a\n /* #b */": false,
    "m() { return class { #a } }": false,
    "t = `\n#a`": false,
  };
  for (const [body, expected] of Object.entries(bodies)) {
    const Class = compile(`(class { ${body} })`, "class") as { prototype: object };
    assert.equal(hasPrivateState(Class.prototype), expected, body);
  }
});

test("reading a function again gives the very same code", () => {
  const rows = [1];
  const [first, second] = [1, 2].map(() => capture.readBlock(() => rows, undefined, contextOf()));
  assert.equal(first.code, second.code);
});

test("a block shows its final expression only when asked to", () => {
  const blocks = ["1 + 1", "const a = 1; a", "return 1", "let a; a = 1"];
  const showing = (shows?: Shows) =>
    blocks.filter((block) => capture.readBlock(block, undefined, { ...contextOf(), shows }).names.includes(SHOW_NAME));
  assert.deepEqual([showing(), showing("aside"), showing("always")], [[], ["const a = 1; a"], blocks.slice(0, 2)]);
});

test("a guest's request to compile is answered, and never run, whatever it holds", () => {
  const requests = [
    null,
    { text: 1, as: "block" },
    { text: "() => 1", as: "block", results: [{}] },
    { text: "globalThis.wasRun = true", as: "function" },
    { text: "() => {}), (globalThis.wasRun = true", as: "function" },
    { text: "[".repeat(100_000), as: "statements" },
    { text: "/*$afar<".repeat(100_000), as: "function" },
  ];
  for (const request of requests) assert.ok(!("compiled" in compileForGuest(request)));
  assert.ok(!("wasRun" in globalThis));
});
