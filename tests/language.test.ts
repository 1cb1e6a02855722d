/** Where QuickJS departs from the standard, and afar mends it. */
import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { type Afar, localCluster } from "../mod.ts";
import { firstItem, rounds } from "./fixtures/libraries/loops.ts";

let afar: Afar;
before(async () => void (afar = await localCluster({ threads: 1 })));
after(() => afar.close());

/** Runs the block in both isolations and here, and compares. */
async function agrees(block: () => unknown): Promise<void> {
  const expected = await block();
  for (const isolation of ["sandbox", "native"] as const) {
    assert.deepEqual(await afar.with({ isolation }).get(block), expected);
  }
}

async function* slowToClose(log: unknown[], failure?: string): AsyncGenerator<number> {
  try {
    yield* [1, 2];
  } finally {
    await new Promise((resolve) => setTimeout(resolve));
    log.push("closed");
    if (failure) await Promise.reject(failure);
  }
}

test("leaving a for await loop waits for its source to close, whichever way it is left", () =>
  agrees(async () => {
    const log: unknown[] = [];
    for await (const item of slowToClose(log)) if (item) break;
    log.push("broke");
    outer: for (const _round of [1, 2]) {
      items: for await (const item of slowToClose(log)) {
        if (item === 1) continue items;
        continue outer;
      }
    }
    const first = async (failure?: string) => {
      for await (const item of slowToClose(log, failure)) return item;
    };
    log.push(await first(), await first("closing failed").catch(String));
    try {
      for await (const item of slowToClose(log, "closing failed")) throw item;
    } catch (error) {
      log.push(error);
    }
    log.push(await Array.fromAsync(slowToClose(log), () => Promise.reject("mapping failed")).catch(String));
    return log;
  }));

test("a for await loop closes only a source that has not ended", () =>
  agrees(async () => {
    const log: unknown[] = [];
    const source = (next: () => Promise<IteratorResult<number>>) => ({
      [Symbol.asyncIterator]: () => ({ next, return: () => (log.push("closed"), next()) }),
    });
    for await (const item of source(() => Promise.resolve({ done: true, value: 0 }))) log.push(item);
    try {
      for await (const item of source(() => Promise.reject("failed"))) log.push(item);
    } catch (error) {
      log.push(error);
    }
    for await (const item of [Promise.resolve(1), 2]) log.push(item);
    return log;
  }));

test("a for await loop closes its source in a module, and in code that a task sends on", async () => {
  assert.deepEqual(await afar.get(() => firstItem()), [1, true]);
  assert.deepEqual(await afar.get(async () => (await import("./fixtures/libraries/loops.ts")).firstItem()), [
    1,
    true,
  ]);
  const log = await afar.get(() =>
    afar.get(async () => {
      const log: unknown[] = [];
      for await (const item of slowToClose(log)) if (item) break;
      return log;
    })
  );
  assert.deepEqual(log, ["closed"]);
});

test("break lets a stream's producer finish a finally that awaits", async () => {
  let printed = "";
  const items = afar.with({ onOutput: ({ text }) => printed += text }).stream(async function* () {
    try {
      while (true) yield 1;
    } finally {
      await new Promise((resolve) => setTimeout(resolve));
      console.log("closed");
    }
  });
  for await (const item of items) if (item) break;
  assert.equal(printed, "closed\n");
});

test("BigInt.asUintN is never negative", () =>
  agrees(() =>
    [0, 1, 8, 31, 32, 33, 63, 64, 65, 128].flatMap((bits) =>
      [-1n, 5n, 2n ** 31n, 2n ** 32n - 1n, 2n ** 63n, 2n ** 64n - 1n, -(2n ** 70n), 3n ** 90n]
        .map((value) => BigInt.asUintN(bits, value))
    )
  ));

test("a closure keeps its own round of a for loop that continues", async () => {
  await agrees(() => {
    const reads = [];
    outer: for (let i = 0; i < 4; i++) {
      reads.push(() => i);
      if (i === 0) continue;
      else if (i === 3) break;
      for (let j = 0; j < 3; j++) {
        reads.push(() => [i, j]);
        if (j === 0) continue;
        continue outer;
      }
    }
    return reads.map((read) => read());
  });
  await agrees(() => rounds());
});

test("an iterator's flatMap can be left in the middle, and closes its source", () =>
  agrees(() => {
    const log: unknown[] = [];
    function* source() {
      try {
        yield* [1, 2, 3];
      } finally {
        log.push("closed");
      }
    }
    log.push(source().flatMap((item, index) => [item, index]).take(3).toArray());
    return log;
  }));

test("a BigInt compares with a fraction, whatever their signs", () =>
  agrees(() =>
    [-(2n ** 70n), -5n, -1n, 0n, 1n, 5n, 2n ** 70n].flatMap((big) =>
      [-1e30, -(2 ** 70), -5.5, -2.5, -0.5, 0.5, 2.5, 5.5, 1e30].map((float) => [big < float, float <= big])
    )
  ));

test("set copies between overlapping arrays of two types", () =>
  agrees(() => {
    const bytes = Uint8Array.of(1, 2, 3, 4, 0, 0, 0, 0);
    const words = new Uint16Array(bytes.buffer);
    words.set(bytes.subarray(0, 4));
    return words;
  }));
