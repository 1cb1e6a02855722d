/** The worker pools that afar is measured against, each with as many threads as afar has. */
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { THREADS } from "./measure.ts";

const require = createRequire(new URL("./peers/package.json", import.meta.url));

export interface Work {
  increment(n: number): number;
  same<T>(value: T): T;
  countPrimes(limit: number): number;
}

export const work: Work = require("./work.cjs");

export interface Pool extends AsyncDisposable {
  run(name: string, argument: unknown): PromiseLike<unknown>;
}

const size = { minThreads: THREADS, maxThreads: THREADS };

export function piscina(file = "./work.cjs", threads = THREADS): Pool {
  const pool = new (require("piscina"))({ filename: require.resolve(file), minThreads: threads, maxThreads: threads });
  return { run: (name, argument) => pool.run(argument, { name }), [Symbol.asyncDispose]: () => pool.destroy() };
}

export async function tinypool(): Promise<Pool> {
  const { Tinypool } = await import(new URL("./peers/node_modules/tinypool/dist/index.js", import.meta.url).href);
  const pool = new Tinypool({ filename: pathToFileURL(require.resolve("./work.cjs")).href, ...size });
  return { run: (name, argument) => pool.run(argument, { name }), [Symbol.asyncDispose]: () => pool.destroy() };
}

export function workerpool(): Pool {
  const options = { minWorkers: THREADS, maxWorkers: THREADS, workerType: "thread" };
  const pool = require("workerpool").pool(require.resolve("./workerpool_worker.cjs"), options);
  return { run: (name, argument) => pool.exec(name, [argument]), [Symbol.asyncDispose]: () => pool.terminate() };
}
