import assert from "node:assert/strict";
import { cases } from "./fixtures/capture/cases.ts";
import { conformanceSuite } from "./harness.ts";

const claim = conformanceSuite();

for (const [kind, group] of Object.entries(cases)) {
  for (const [name, make] of Object.entries(group)) {
    claim(`${kind}: ${name} gives what it gives locally`, async (afar) => {
      const expected = await make()();
      assert.deepEqual(await afar.get(make()), expected);
    });
  }

  claim(`${kind}: a block that a task makes gives the same in a later task`, async (afar) => {
    for (const [name, make] of Object.entries(group)) {
      // As part of the entry, the helper's global would be missing at the call.
      if (name.includes("never reaches")) continue;
      const expected = await make()();
      const block = afar.run(make);
      assert.deepEqual(await afar.get(async () => (await block)()), expected, name);
    }
  });
}
