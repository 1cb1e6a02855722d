import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import process from "node:process";
import { isBun, root, test } from "./harness.ts";
import { skip } from "./needs.ts";

const claim = "types are inferred throughout, and wrong arguments do not compile";

if (isBun) skip(claim, "Bun has no type checker");
else {
  test(claim, () => {
    const args = ["check", "tests/fixtures/types.ts"];
    const { status, stderr } = spawnSync(process.execPath, args, { cwd: root, encoding: "utf8" });
    assert.equal(status, 0, stderr);
  });
}
