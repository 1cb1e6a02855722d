/** `afar serve` and an `afar join` for each worker. With `AFAR_TEST_OTHER_RUNTIME`, the last runs on that runtime. */
import { offersOf } from "../../cluster/local.ts";
import { connect } from "../../mod.ts";
import type { TestEngine } from "../harness.ts";
import { otherRuntime, startServer, startWorker, statusOf, TOKEN } from "../served/processes.ts";

const allowAll = ["read", "write", "net", "env", "native"].map((kind) => `--allow-${kind}`);

export const skips: TestEngine["skips"] = {
  "a task that no worker can run fails at once on an embedded cluster":
    "on a served cluster it waits for a worker to join",
};

export const start: TestEngine["start"] = async (options) => {
  const offers = offersOf(options);
  const server = await startServer();
  const workers = new Map<string, Awaited<ReturnType<typeof startWorker>>>();
  // One after another, so that they are listed in the order given.
  for (const offer of offers) {
    const { name, threads, memory, resources } = offer;
    const declared = Object.entries(resources).map((entry) => `--resources=${entry.join("=")}`);
    const flags = [`--threads=${threads}`, `--memory=${memory}`, ...declared, ...allowAll];
    const isOther = otherRuntime !== undefined && offer === offers.at(-1);
    workers.set(name, await startWorker(server.url, name, flags, { isOther }));
  }
  return {
    connect: () => connect(server.url, { token: TOKEN }),
    kill: (worker) => workers.get(worker)!.kill(),
    leftovers: async () => (await statusOf(server.url)).held,
    close: async () => void await Promise.all([...workers.values(), server].map((each) => each.kill())),
  };
};
