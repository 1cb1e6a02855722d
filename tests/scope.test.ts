import assert from "node:assert/strict";
import { test } from "node:test";
import { capture } from "../scope/capture.ts";
import { compileForGuest } from "../scope/compile_for_guest.ts";
import type { Capture } from "../wire/code.ts";
import { probeCapture } from "../wire/probe_capture.ts";
import { cases } from "./fixtures/capture/cases.ts";
import { contextOf, copyClosure } from "./fixtures/capture/local_reviver.ts";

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
