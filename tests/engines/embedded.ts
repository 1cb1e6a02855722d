import { EmbeddedCluster } from "../../cluster/embedded.ts";
import { afarOn, offersOf } from "../../cluster/local.ts";
import type { TestEngine } from "../harness.ts";

export const start: TestEngine["start"] = (options) => {
  const cluster = new EmbeddedCluster(offersOf(options));
  return Promise.resolve({
    connect: () => Promise.resolve(afarOn(() => cluster.connect())),
    kill: (worker) => cluster.removeWorker(worker),
    leftovers() {
      cluster.hub.scheduler.validate();
      const held = [...cluster.workers.values()].flatMap((worker) => worker.leftovers());
      return Promise.resolve([...cluster.hub.scheduler.leftovers(), ...held]);
    },
    close: () => cluster.close(),
  });
};
