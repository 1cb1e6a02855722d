/** Runs the modules that it is given in turn, in the first one's folder, and prints a NUL after each one's output. */
import { dirname } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";

const files = process.argv.slice(2);
process.chdir(dirname(files[0]));
for (const file of files) {
  await import(pathToFileURL(file).href);
  console.log("\0");
}
