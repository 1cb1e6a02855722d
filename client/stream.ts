import { HeldFuture } from "./future.ts";
import type { Hold } from "./hold.ts";
import type { Session } from "./session.ts";
import type { Submitter } from "./submit.ts";

/** How long a stopped producer has to reach its next `yield` and run its `finally`, before it is cancelled. */
const STOP_GRACE_MS = 5_000;

/** Reads the generator's variables now. It starts when the first item is asked for. */
export function stream(submitter: Submitter, generator: unknown, args: unknown[]): AsyncGenerator<unknown> {
  const { session } = submitter;
  const job = submitter.readFunction(generator, "stream", session.platform.host?.site());
  job.options = { ...job.options, later: true };
  const [hold] = submitter.launch(job, [submitter.prepareArguments(job, args)], () => undefined);
  hold.isObserved = true;
  return read(session, hold, new HeldFuture(session, hold));
}

async function* read(session: Session, hold: Hold, producer: HeldFuture): AsyncGenerator<unknown> {
  session.whenSettled(hold, () => {});
  let isOver = false;
  try {
    while (true) {
      // Between items it is the reader's turn: a reader that walks away must not keep the process open.
      session.setAwaited(hold, true);
      const trusted = hold.origin.settings.isolation === "native";
      const item = await session.requests.ask(
        { op: "next", hold: hold.id },
        ({ value }) => value && [session.decode(value, trusted)],
      );
      if (!item) break;
      session.setAwaited(hold, false);
      yield item[0];
    }
    isOver = true;
    await producer.wait();
  } finally {
    if (!isOver && !hold.isSettled) await stop(session, hold, producer);
    producer.release();
  }
}

async function stop(session: Session, hold: Hold, producer: HeldFuture): Promise<void> {
  session.setAwaited(hold, true);
  const timer = setTimeout(() => producer.cancel(), STOP_GRACE_MS);
  try {
    await session.requests.data({ op: "stop", hold: hold.id });
    await new Promise((resolve) => session.whenSettled(hold, resolve));
  } finally {
    clearTimeout(timer);
  }
}
