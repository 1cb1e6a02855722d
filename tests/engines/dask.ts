/** A server in this process, in front of a real Dask. Clusters are slow to start, so cases share those left whole. */
import { after } from "node:test";
import { DaskEngine } from "../../cluster/dask/engine.ts";
import { offersOf } from "../../cluster/local.ts";
import { serveWith } from "../../cluster/server/serve.ts";
import { connect, type LocalClusterOptions } from "../../mod.ts";
import { Lab } from "../dask/lab.ts";
import type { TestCluster, TestEngine } from "../harness.ts";
import { python } from "../needs.ts";

export const tools: TestEngine["tools"] = ["dask"];

export const largestCrowd = 100;

export const skips: TestEngine["skips"] = {
  "a task that no worker can run fails at once on an embedded cluster":
    "such a Dask worker may yet join, so the task waits with a warning",
  "retiring a worker moves its actors with their state, and no call is lost":
    "Dask cannot move a running task, so retiring a worker that has actors is refused",
};

const ceiling = { read: true, write: true, net: true, env: true, native: true } as const;
const idle = new Map<string, TestCluster>();
const open = new Set<() => Promise<void>>();
let lab: Lab | undefined;

after(async () => {
  await Promise.all([...open].map((end) => end()));
  await lab?.close();
});

async function create(options: LocalClusterOptions, signature: string): Promise<TestCluster> {
  const offers = offersOf(options);
  const dask = await (lab ??= new Lab()).cluster(offers);
  const engine = await DaskEngine.start({ address: dask.address, python, ceiling });
  const server = await serveWith({ engine }, { port: 0 });
  const end = async () => {
    if (!open.delete(end)) return;
    await server.close();
    dask.close();
  };
  open.add(end);
  let isWhole = true;
  const cluster: TestCluster = {
    connect: () => connect(server.url, { token: server.token }),
    kill(worker) {
      isWhole = false;
      return Promise.resolve(dask.kill(worker));
    },
    leftovers: () => engine.leftovers(),
    async close() {
      if (!open.has(end)) return;
      isWhole &&= (await engine.status()).workers.length === offers.length && (await engine.leftovers()).length === 0;
      if (isWhole) idle.set(signature, cluster);
      else await end();
    },
  };
  return cluster;
}

export const start: TestEngine["start"] = async (options) => {
  const signature = JSON.stringify(options);
  const cluster = idle.get(signature) ?? await create(options, signature);
  idle.delete(signature);
  return cluster;
};
