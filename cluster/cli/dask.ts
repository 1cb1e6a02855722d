import type { DaskEngine } from "../dask/engine.ts";
import { type Flags, log, textOf, UsageError } from "./command.ts";
import { workerOptionsOf } from "./options.ts";

/** These describe the server's own worker and scheduler, and on Dask it has neither. */
const UNUSED_FLAGS = ["name", "threads", "memory", "resources", "grace"];

/** The engine that `--dask` asks for, if it is given. */
export async function startDask(flags: Flags): Promise<DaskEngine | undefined> {
  const [address, python] = [textOf(flags, "dask"), textOf(flags, "python")];
  if (address === undefined) {
    if (python !== undefined) throw new UsageError("Cannot use --python without --dask.");
    return undefined;
  }
  // With no address, Dask's client would start a cluster of its own.
  if (address === "") throw new UsageError("Give --dask a scheduler's address, such as tcp://scheduler:8786.");
  const unused = UNUSED_FLAGS.find((flag) => flags[flag]);
  if (unused) {
    throw new UsageError(
      `Cannot use --${unused} with --dask, as the server then has no scheduler or worker of its own. ` +
        "Give workers' settings to 'dask worker'.",
    );
  }
  const [{ DaskEngine }, { servedOfferOf }] = await Promise.all([
    import("../dask/engine.ts"),
    import("../joined/offer.ts"),
  ]);
  const { ceiling } = await servedOfferOf({ allow: workerOptionsOf(flags).allow }, "dask");
  const engine = await DaskEngine.start({ address, python, ceiling, log });
  log(`Running tasks on Dask ${engine.version} at ${address}.`);
  return engine;
}
