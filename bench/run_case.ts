/** Runs one case, in a process of its own, and prints its rows as JSON. */
import process from "node:process";

const { default: run } = await import(`./cases/${process.argv[2]}.ts`);
console.log(JSON.stringify(await run()));
process.exit(0);
