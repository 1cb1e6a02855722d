import assert from "node:assert/strict";
import { Buffer as HostBuffer } from "node:buffer";
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { afar } from "../mod.ts";
import { limits } from "../wire/limits.ts";
import { test } from "./harness.ts";
import { agrees, outcome, sample } from "./like_host.ts";

test("text encodes as on the host", () =>
  agrees(() =>
    ["", "a\0b", "é€😀", "\ud800x"].map((text) => {
      const encoder = new TextEncoder();
      const fitted = [0, 1, 4, 6, 20].map((size) => {
        const target = new Uint8Array(size);
        return [{ ...encoder.encodeInto(text, target) }, target];
      });
      return [encoder.encode(text), encoder.encode(text).buffer.byteLength, fitted];
    })
  ));

test("bytes decode in pieces as they do whole on the host, in every family of encodings", async () => {
  const byte = fc.constantFrom<number>(
    0,
    0x30,
    0x41,
    0x80,
    0x81,
    0x8f,
    0x9f,
    0xa4,
    0xbb,
    0xbf,
    0xd8,
    0xdc,
    0xef,
    0xf0,
    0xfe,
    0xff,
  );
  const label = fc.constantFrom("utf-8", "utf-16le", "utf-16be", "latin1", "shift_jis", "euc-jp", "gb18030", "big5");
  const cases = sample(fc.tuple(label, fc.array(fc.array(byte, { maxLength: 4 }))), 500);
  cases.push(["utf-8", [[0xef], [0xbb, 0xbf], [0xef, 0xbb, 0xbf, 0xf0], [0x9f], [0x98], [0x80]]]);
  const decoded = await afar.get(() =>
    cases.map(([label, pieces]) => {
      const decoder = new TextDecoder(label);
      return pieces.map((piece) => decoder.decode(Uint8Array.from(piece), { stream: true })).join("") +
        decoder.decode();
    })
  );
  cases.forEach(([label, pieces], index) => {
    assert.equal(decoded[index], new TextDecoder(label).decode(Uint8Array.from(pieces.flat())), `${label} ${pieces}`);
  });
});

test("long text converts as on the host, wherever a piece of it ends", async () => {
  const texts = ["", "a"].map((shift) => `\ufeff${shift}${"😀".repeat(99_000)}\ud800`);
  const binary = "\xff\0ab".repeat(50_000);
  const wrapped = `${btoa(binary.slice(0, 57))}\r\n`.repeat(2_600) + "YQ==\n";
  const hex = `00zz${"ab".repeat(100_000)}`;
  const padded = [49_151, 49_152].map((groups) => `${"YWJj".repeat(groups)}YQ==YWJj`);
  const block = async () => {
    const results: unknown[] = [btoa(binary), atob(wrapped), HostBuffer.from(wrapped, "base64")];
    results.push(HostBuffer.from(hex, "hex"), padded.map((text) => outcome(() => atob(text))));
    for (const text of texts) {
      const bytes = new TextEncoder().encode(text);
      const target = new Uint8Array(bytes.length - 5);
      results.push(bytes, new TextEncoder().encodeInto(text, target), target, HostBuffer.from(bytes.buffer).toString());
      for (const label of ["utf-8", "utf-16le"]) results.push(new TextDecoder(label).decode(bytes));
    }
    for (const encoding of ["utf16le", "hex", "base64", "latin1"] as const) {
      const spelled = HostBuffer.from(binary, "latin1").toString(encoding);
      results.push(spelled, HostBuffer.from(spelled, encoding));
    }
    return [...results, await crypto.subtle.digest("SHA-1", new Uint8Array(1_100_000))];
  };
  const [actual, expected] = await Promise.all([afar.get(block), block()]);
  // By position, as the values are too long to print.
  expected.forEach((value, at) => assert.ok(isDeepStrictEqual(actual[at], value), `Result ${at} differs.`));
});

test("text too long for one call to the host converts, unless its encoding cannot be cut", async () => {
  const size = limits.textPieceBytes + 1;
  const lengths = await afar.get(() => [
    new TextDecoder().decode(new TextEncoder().encode("a".repeat(size))).length,
    atob(btoa("a".repeat(size))).length,
    outcome(() => new TextDecoder("iso-2022-jp").decode(new Uint8Array(size))),
  ]);
  assert.deepEqual(lengths, [size, size, "throws LimitError"]);
});

test("a decoder honours labels, fatal and ignoreBOM", () =>
  agrees(() => [
    new TextDecoder(" Latin1 ").encoding,
    outcome(() => new TextDecoder("klingon")),
    outcome(() => new TextDecoder("utf8", { fatal: true }).decode(Uint8Array.of(0xc3))),
    new TextDecoder("utf8", { fatal: true }).decode(Uint8Array.of(65, 0xc3), { stream: true }),
    new TextDecoder("utf8", { ignoreBOM: true }).decode(Uint8Array.of(0xef, 0xbb, 0xbf, 65)),
    new TextDecoder().decode(new DataView(Uint8Array.of(65, 66, 67).buffer, 1, 1)),
    outcome(() => new TextDecoder().decode("text" as never)),
  ]));

test("base64 converts and refuses as on the host", () =>
  agrees(() =>
    ["", "YQ", "Y Q==", "a", "\0\xff", "€"].map((text) => [outcome(() => atob(text)), outcome(() => btoa(text))])
  ));

test("locale-dependent methods give the host's results", () =>
  agrees(() => {
    const date = new Date(Date.UTC(2020, 1, 29, 13, 5));
    return [
      ["z", "ä", "a", "B", "é"].sort((a, b) => a.localeCompare(b)),
      "a10".localeCompare("a9", undefined, { numeric: true }),
      ["I".toLocaleLowerCase("tr"), "i".toLocaleUpperCase(["tr"])],
      [1234567.891, -0, NaN, -Infinity, 10n ** 25n].map((value) => value.toLocaleString("de-DE")),
      [date.toLocaleString(), date.toLocaleDateString("ja"), date.toLocaleTimeString("en", { timeZone: "Asia/Tokyo" })],
      [[1234.5, null, date].toLocaleString("de"), Float64Array.of(1e6, 0.5).toLocaleString("fr")],
      [new Date(NaN).toLocaleString(), outcome(() => (1).toLocaleString("not a locale"))],
    ];
  }));

test("Intl gives the host's results", () =>
  agrees(() => [
    [1, 2.5].map(new Intl.NumberFormat("en-IN", { style: "currency", currency: "INR" }).format),
    Intl.NumberFormat("fr").formatToParts(-1234.5),
    Intl.DateTimeFormat().resolvedOptions(),
    new Intl.DateTimeFormat("de", { dateStyle: "long", timeZone: "UTC" }).formatRange(new Date(0), new Date(1e9)),
    ["z", "ä", "a"].sort(new Intl.Collator("sv").compare),
    [1, 2, 5].map((count) => new Intl.PluralRules("pl").select(count)),
    new Intl.RelativeTimeFormat("es", { numeric: "auto" }).format(-1, "day"),
    new Intl.ListFormat("en").format(new Set(["a", "b", "c"])),
    new Intl.DisplayNames("en", { type: "region", fallback: "none" }).of("AA"),
    [...new Intl.Segmenter("en", { granularity: "word" }).segment("Hi, 👩‍🔬!")].map((segment) => ({ ...segment })),
    [Intl.getCanonicalLocales("EN-us"), Intl.Collator.supportedLocalesOf(["de", "zz"])],
    outcome(() => new Intl.NumberFormat("en", { style: "currency" })),
  ]));

test("a Buffer, captured or made in the block, behaves as on the host", () => {
  const captured = HostBuffer.from("one é one");
  return agrees(async () => {
    const { Buffer } = await import("node:buffer");
    return [
      [
        captured.toString("base64url"),
        captured.lastIndexOf("one"),
        captured.indexOf("ne", -3),
        captured.includes("two"),
      ],
      [
        Buffer.concat([captured, Buffer.from("ff", "hex")], 12),
        Buffer.alloc(5, "ab").fill(7, 4),
        Buffer.byteLength("é"),
      ],
      [Buffer.from([1, 256]).equals(Uint8Array.of(1, 0)), Buffer.isBuffer(captured.slice(1))],
    ];
  });
});
