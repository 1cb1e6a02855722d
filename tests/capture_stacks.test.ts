import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { fail } from "./fixtures/capture/util.ts";
import { conformanceSuite, failure } from "./harness.ts";

const claim = conformanceSuite();

/** The comments that end the source lines which an error's frames point at. */
function commentsAt({ stack }: Error): string[] {
  assert.doesNotMatch(stack!, /afar-code-/);
  return Array.from(stack!.matchAll(/(file:\S+?|\/\S+?):(\d+):\d+/g), ([, file, line]) => {
    const lines = readFileSync(file.startsWith("file:") ? fileURLToPath(file) : file, "utf8").split("\n");
    return lines[Number(line) - 1].split("// ")[1];
  }).filter(Boolean);
}

claim("a stack shows the helper's line, the block's, and then the call", async (afar) => {
  const block = () => {
    interface Dropped {
      field: string;
    }

    const message: Dropped["field"] = "r";

    return [fail(message)]; // block calls
  };
  const future = afar.run(block); // submits
  assert.deepEqual(commentsAt(await failure(future)), ["helper throws", "block calls", "submits"]);
});

claim("blocks with the same text keep their own lines", async (afar) => {
  const first = afar.run(() => {
    throw new Error("same"); // first
  });
  const second = afar.run(() => {
    throw new Error("same"); // second
  });
  const plain = [
    afar.run(() => {
      throw new Error("same");
    }),
    afar.run(() => {
      throw new Error("same");
    }),
  ];
  assert.equal(commentsAt(await failure(first))[0], "first");
  assert.equal(commentsAt(await failure(second))[0], "second");
  const [a, b] = await Promise.all(plain.map(async (future) => /\.ts:(\d+)/.exec((await failure(future)).stack)![1]));
  assert.equal(Number(b) - Number(a), 3);
});

claim("a function with no free names has its line too", async (afar) => {
  const future = afar.submit((row: { cell?: { text: string } }) => {
    const { cell } = row;

    return cell!.text; // reads
  }, {});
  assert.equal(commentsAt(await failure(future))[0], "reads");
});

claim("a function that a block made has the line where it was written", async (afar) => {
  const made = afar.run(() => {
    const message = "made";

    return () => {
      const error = new Error(message); // inner
      throw error;
    };
  });
  assert.equal(commentsAt(await failure(afar.get(async () => [(await made)()])))[0], "inner");
});
