import { type Flags, log, onStopSignal, textOf } from "./command.ts";
import { bindingOf, urlOf, workerOptionsOf } from "./options.ts";
import { startWorker } from "./supervisor.ts";

/** Asks whatever started the command to start it again. */
const TRY_AGAIN = 75;

export async function run([url]: string[], flags: Flags): Promise<number> {
  const worker = await startWorker(urlOf(url), {
    ...workerOptionsOf(flags),
    ...bindingOf(flags),
    advertise: textOf(flags, "advertise"),
    listen: flags["no-listen"] === undefined,
    log,
  });
  let isDraining = false;
  onStopSignal(() => {
    if (isDraining) return void worker.close();
    isDraining = true;
    log("Draining: tasks finish, and values and actors move. Signal again to leave at once.");
    worker.retire().catch(({ message }) => {
      log(`Leaving without draining. ${message}`);
      worker.close();
    });
  });
  log(`Joined as ${JSON.stringify(worker.name)}.`);
  const why = await worker.ended;
  log(why === "closed" ? "Left the cluster." : "Drained, and left the cluster.");
  return why === "stuck" ? TRY_AGAIN : 0;
}
