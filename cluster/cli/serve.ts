import { runtime } from "../../scope/runtime.ts";
import type { JoinedWorker } from "../joined/join.ts";
import { readVariable } from "../net/environment.ts";
import { type ServerParts, serveWith } from "../server/serve.ts";
import { amountOf, type Flags, log, onStopSignal, UsageError } from "./command.ts";
import { workerFlags } from "./commands.ts";
import { startDask } from "./dask.ts";
import { bindingOf, workerOptionsOf } from "./options.ts";

const RUN_SCRIPT = runtime.name === "bun" ? "bun --preload @afar/core/register" : "deno run -A";

let ownWorker: JoinedWorker | undefined;

const startWorker: ServerParts["startWorker"] = async (url, options) => {
  const worker = ownWorker = await (await import("./supervisor.ts")).startWorker(url, { ...options, log });
  worker.ended.then(
    (why) => why === "stuck" && log("The server's own worker has ended. Restart the server to stop its thread."),
    (error) => log(`The server's own worker has ended: ${error.message}`),
  );
  return worker;
};

/** Values that move to other workers are there for the next server. With no other worker, this ends at once. */
async function drain(worker: JoinedWorker): Promise<void> {
  log("Draining the server's own worker. Signal again to stop at once.");
  await Promise.race([worker.retire().catch(() => {}), new Promise<void>((resolve) => onStopSignal(resolve))]);
}

export async function run(_: string[], flags: Flags): Promise<number> {
  const options = {
    ...workerOptionsOf(flags),
    ...bindingOf(flags),
    lostAfter: amountOf(flags, "lost-after", "s"),
    grace: amountOf(flags, "grace", "s"),
    log,
  };
  const unused = Object.keys(workerFlags).find((name) => name !== "threads" && flags[name]);
  if (options.threads === 0 && unused && !flags.dask) {
    throw new UsageError(
      `Cannot use --${unused} with --threads 0, as the server then has no worker of its own. Give it to 'afar join'.`,
    );
  }
  const engine = await startDask(flags);
  const stopped = new Promise<void>((resolve) => onStopSignal(() => resolve()));
  const server = await serveWith({ startWorker, engine }, options).catch(async (error) => {
    await engine?.close();
    throw error;
  });
  const { url, token, joinToken } = server;
  console.log(url);
  const isTokenNew = !readVariable("AFAR_TOKEN");
  if (isTokenNew) {
    if (joinToken === token && !engine) console.log(`Add a worker:  AFAR_TOKEN=${token} afar join ${url}`);
    console.log(`Run a script:  AFAR_TOKEN=${token} AFAR_URL=${url} ${RUN_SCRIPT} script.ts`);
    console.log(`Watch it:      open ${url} and sign in with that token`);
  }
  const failure = await Promise.race([stopped, ...engine ? [engine.failure] : []]);
  if (ownWorker) await drain(ownWorker);
  const needed = isTokenNew ? ", with AFAR_TOKEN set to this one's" : "";
  if (!engine) log(`Stopping. Clients and workers will wait for a server on the same port${needed}.`);
  await server.close();
  if (failure) throw failure;
  return 0;
}
