/** Reads the JUnit reports of `deno test` and `bun test`. */
import { XMLParser } from "fast-xml-parser";

export interface TestCase {
  name: string;
  outcome: "passed" | "failed" | "skipped";
}

interface Suite {
  testsuite?: Suite[];
  testcase?: { "@_name": string }[];
}

const parser = new XMLParser({
  ignoreAttributes: false,
  isArray: (tag) => tag === "testsuite" || tag === "testcase",
  // Reports are full of escapes, and come from our own runners.
  processEntities: { enabled: true, maxTotalExpansions: Infinity, maxExpandedLength: Infinity },
});

function casesOf({ testsuite = [], testcase = [] }: Suite): TestCase[] {
  const own = testcase.map((test): TestCase => ({
    name: test["@_name"],
    outcome: "failure" in test || "error" in test ? "failed" : "skipped" in test ? "skipped" : "passed",
  }));
  return [...own, ...testsuite.flatMap(casesOf)];
}

export function readReport(xml: string): TestCase[] {
  return casesOf(parser.parse(xml).testsuites || {});
}
