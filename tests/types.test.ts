import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import process from "node:process";
import { isBun, root, test } from "./harness.ts";

// Bun has no type checker.
if (!isBun) {
  test("types are inferred throughout, and wrong arguments do not compile", () => {
    const { status, stderr } = spawnSync(process.execPath, ["check", "tests/fixtures/types.ts"], {
      cwd: root,
      encoding: "utf8",
    });
    assert.equal(status, 0, stderr);
  });
}
