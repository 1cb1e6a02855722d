import assert from "node:assert/strict";
import fc from "fast-check";
import { parseAddress } from "../../cluster/net/address.ts";
import { decodeBatch, encodeBatches, Lowered } from "../../cluster/net/batches.ts";
import { Channel } from "../../cluster/net/channel.ts";
import { check } from "../../cluster/net/check.ts";
import { decodeFrame, encodeFrame, Violation } from "../../cluster/net/frames.ts";
import { Gate } from "../../cluster/net/gate.ts";
import { Lineage } from "../../cluster/net/lineage.ts";
import { decodePiece, encodePiece } from "../../cluster/net/slices.ts";
import { Spool } from "../../cluster/server/spool.ts";
import { limits, thresholds } from "../../wire/limits.ts";
import { fromClient } from "../../wire/link_schema.ts";
import { fromWorker } from "../../wire/worker_schema.ts";
import { test } from "../harness.ts";

const seeded = { seed: 7, numRuns: 300 };
const anyText = fc.oneof(
  fc.constantFrom("__proto__", "\0", '\0"a"', "\ufeff" + "é".repeat(300), "x".repeat(300) + "\ud800"),
  fc.array(fc.constantFrom("a", "\0", "\ud800", "\udc00", "\ufeff", "😀")).map((units) => units.join("")),
);

function roundTrip(messages: object[]): unknown[] {
  const parcels: Uint8Array[] = [];
  const lowered = messages.map((message) => new Lowered(message, (bytes) => [parcels.push(bytes) - 1, bytes.length]));
  return encodeBatches(lowered).flatMap((batch) => decodeBatch(batch, (parcel) => parcels[parcel]));
}

/** Damages a few bytes, and may cut the rest off. */
const damaged = (bytes: Uint8Array) =>
  fc.tuple(fc.array(fc.tuple(fc.nat(bytes.length - 1), fc.nat(255)), { maxLength: 4 }), fc.nat(4 * bytes.length))
    .map(([changes, length]) => {
      const copy = bytes.slice();
      for (const [at, byte] of changes) copy[at] = byte;
      return copy.slice(0, length);
    });

test("any text survives a batch, as a value and as a key", () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(anyText, anyText)), (entries) => {
      const message = { texts: entries, record: Object.fromEntries(entries) };
      assert.deepEqual(roundTrip([message]), [message]);
    }),
    seeded,
  );
});

test("a batch leaves out undefined fields, and large values, which it puts back", () => {
  const bytes = new Uint8Array(thresholds.liftedBytes);
  const message = { value: { bytes, refs: undefined }, run: 2 ** 52 };
  const [arrived] = roundTrip([message]) as typeof message[];
  assert.deepEqual(Object.keys(arrived.value), ["bytes"]);
  assert.equal(arrived.value.bytes, bytes);
  assert.equal(arrived.run, 2 ** 52);
  assert.equal(message.value.bytes, bytes);
});

test("damaged or random batches are either well-formed messages or a violation", () => {
  const value = { bytes: new Uint8Array(9), refs: ["\ud800"] };
  const samples = [
    [fromClient, { type: "submit", options: { kind: "call", name: "\0" }, calls: [{ hold: 1, value, deps: [2] }] }],
    [fromWorker, { type: "finished", run: 1, size: 9, value, thread: 0, startMs: 0.5, durationMs: 1 }],
  ] as const;
  for (const [schema, message] of samples) {
    const [batch] = encodeBatches([new Lowered(message, () => [0, 0])]);
    const read = (bytes: Uint8Array) =>
      decodeBatch(bytes, (_, size) => new Uint8Array(size % 8)).map((each) => check<{ type: string }>(schema, each));
    assert.deepEqual(read(batch), [message]);
    fc.assert(
      fc.property(fc.oneof(damaged(batch), fc.uint8Array()), (bytes) => {
        try {
          return read(bytes).every(({ type }) => typeof type === "string");
        } catch (error) {
          return error instanceof Violation;
        }
      }),
      { ...seeded, numRuns: 3_000 },
    );
  }
});

test("a frame cannot claim more than it holds, nor use an extension type", () => {
  const nestedLies = Uint8Array.from({ length: 300_000 }, (_, at) => at % 3 ? 0xff : 0xdc);
  assert.throws(() => decodeFrame(nestedLies), /cut short/);
  assert.throws(() => decodeFrame(encodeFrame(new Date(0))), /extension/);
  assert.throws(() => decodeFrame(encodeFrame(new Array(100).fill(0)), 50), /more than 50/);
});

test("a damaged piece is refused, or is as long as its head says", () => {
  const piece = encodePiece({ version: 3, size: 20, refs: ["\ud800"] }, new Uint8Array(20).fill(5), 0);
  assert.deepEqual(decodePiece(piece, 0), {
    version: 3,
    size: 20,
    refs: ["\ud800"],
    slice: new Uint8Array(20).fill(5),
  });
  fc.assert(
    fc.property(fc.oneof(damaged(piece), fc.uint8Array()), (bytes) => {
      const read = decodePiece(bytes, 0);
      return !read || read.slice.length === read.size;
    }),
    { ...seeded, numRuns: 3_000 },
  );
});

function pair() {
  const ends = [0, 1].map(() => {
    const got: string[] = [];
    const channel = new Channel({ onBatch: (batch) => got.push(`${batch[0]}:${batch.length}`), onBye() {} });
    return { got, channel, sent: [] as string[], wire: [] as Uint8Array[] };
  });
  const reconnect = () => {
    for (const [at, end] of ends.entries()) {
      end.wire = [];
      end.channel.attach({ send: (frame) => end.wire.push(frame), close() {} }, ends[1 - at].channel.received);
    }
  };
  const carry = (from: number, frames: number) => {
    for (const frame of ends[from].wire.splice(0, frames)) ends[1 - from].channel.receive(frame);
  };
  reconnect();
  return { ends, reconnect, carry };
}

test("a channel delivers each batch once and in order, whatever is lost in cuts, within its window", () => {
  const step = fc.tuple(fc.constantFrom("send", "send", "carry", "cut"), fc.nat(1), fc.nat(5));
  const sizes = [1, 100, limits.frameBytes, limits.frameBytes + 1, 1_000_000, 5_000_000];
  fc.assert(
    fc.property(fc.array(step, { maxLength: 30, size: "max" }), (steps) => {
      const { ends, reconnect, carry } = pair();
      for (const [action, side, amount] of steps) {
        const { sent, channel } = ends[side];
        if (action === "cut") reconnect();
        else if (action === "carry") carry(side, amount * 2);
        else {channel.send(new Uint8Array(sizes[amount]).fill(sent.length, 0, 1)),
            sent.push(`${sent.length}:${sizes[amount]}`);}
        const onWire = ends[side].wire.reduce((total, frame) => total + frame.length, 0);
        assert.ok(onWire < limits.windowBytes + 2 * limits.frameBytes);
      }
      while (ends.some(({ wire }) => wire.length > 0)) carry(0, Infinity), carry(1, Infinity);
      assert.deepEqual([ends[0].got, ends[1].got], [ends[1].sent, ends[0].sent]);
    }),
    { ...seeded, numRuns: 12 },
  );
});

test("withheld credit stops an honest sender, and shows up one that floods", () => {
  const { ends: [sender, receiver], carry } = pair();
  receiver.channel.withhold(true);
  for (let i = 0; i < 40; i++) sender.channel.send(new Uint8Array(limits.frameBytes));
  for (let i = 0; i < 5; i++) carry(0, Infinity), carry(1, Infinity);
  assert.equal(receiver.got.length, limits.windowBytes / limits.frameBytes);
  const beyond = encodeFrame([0, 0, receiver.channel.received + 1, true, new Uint8Array(1)]);
  assert.throws(() => receiver.channel.receive(beyond), /credit/);
  receiver.channel.withhold(false);
  for (let i = 0; i < 5; i++) carry(1, Infinity), carry(0, Infinity);
  assert.equal(receiver.got.length, 40);
});

test("a gate holds back only what shares a subject with a waiting message", async () => {
  const passed: string[] = [];
  const gate = new Gate<string>((items) => passed.push(...items));
  const download = Promise.withResolvers<void>();
  assert.ok(gate.holds("store k", ["k"], () => download.promise));
  assert.ok(gate.holds("assign 1 with k", ["k", 1]));
  assert.ok(gate.holds("cancel 1", [1]));
  assert.ok(!gate.holds("assign 2", [2]));
  assert.ok(gate.holds("restart", undefined));
  assert.ok(gate.holds("assign 3", [3]));
  download.resolve();
  await gate.emptied();
  assert.deepEqual(passed, ["store k", "assign 1 with k", "cancel 1", "restart", "assign 3"]);
});

test("a spool keeps its order across memory and disk", () => {
  const spool = new Spool();
  const read: number[] = [];
  for (let i = 0; i < 60; i++) {
    spool.push(new Uint8Array(1_000_000).fill(i));
    if (i % 3 === 0) read.push(spool.shift()!.at(-1)!);
  }
  while (spool.bytes > 0) read.push(spool.shift()!.at(-1)!);
  assert.deepEqual(read, Array.from({ length: 60 }, (_, i) => i));
});

test("a journal keeps a bounded part of an endless chain, and nothing once it is released", () => {
  const lineage = new Lineage("s");
  const value = { bytes: new Uint8Array(1_000_000) };
  for (let hold = 1; hold <= 1_000; hold++) {
    const calls = [{ hold, value, deps: [hold - 1] }];
    lineage.sent({ type: "submit", options: { kind: "call", name: "step" }, program: { id: 1 }, calls });
    lineage.sent({ type: "release", holds: [hold - 1] });
    lineage.received({ type: "finished", hold });
  }
  const kept = () => lineage.replay().filter(({ type }) => type === "submit" || type === "claim").length;
  assert.ok(kept() > 0 && kept() <= limits.journalBytes / value.bytes.length + 2);
  lineage.sent({ type: "release", holds: [1_000] });
  assert.equal(kept(), 0);
});

test("addresses work as people type them", () => {
  const expected = {
    "host": "http://host:8790/",
    " host:9000/ ": "http://host:9000/",
    "host:80": "http://host/",
    "https://example.com/team/afar//": "https://example.com/team/afar/",
    "wss://example.com:8790": "https://example.com:8790/",
    "10.0.0.1/afar": "http://10.0.0.1:8790/afar/",
    "::1": "http://[::1]:8790/",
    "[::1]": "http://[::1]:8790/",
    "[fe80::1]:9000": "http://[fe80::1]:9000/",
  };
  for (const [typed, url] of Object.entries(expected)) assert.equal(parseAddress(typed).href, url);
  for (const wrong of ["", "tcp://host:8786", "host:port"]) assert.throws(() => parseAddress(wrong), /afar serve/);
  assert.throws(() => parseAddress("http://me:hunter2@host"), ({ message }) => !message.includes("hunter2"));
});
