#!/usr/bin/env -S deno run -A
/**
 * The `afar` command: `deno run -A jsr:@afar/core/cli --help`, or `bunx --bun afar --help`.
 *
 * @module
 */
import process from "node:process";
import { main } from "./cluster/cli/main.ts";

const code = await main(process.argv.slice(2));
// A thread that will not stop, or a caller that lingers, must not keep the process from ending.
process.stdout.write("", () => process.exit(code));
