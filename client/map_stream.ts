import { show } from "../wire/units.ts";
import { HeldFuture } from "./future.ts";
import { checkBoolean, checkCount, checkEach } from "./options.ts";
import type { Job, Submitter } from "./submit.ts";

/**
 * How `afar.mapStream` runs.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * const roots = afar.mapStream(Math.sqrt, [1, 4, 9], { concurrency: 2 });
 * console.log(await Array.fromAsync(roots)); // [1, 2, 3]
 * ```
 */
export interface MapStreamOptions {
  /** How many items may be pulled and not yet taken as results. 32 unless given. */
  concurrency?: number;
  /** Whether results keep the order of the source. True unless given. */
  ordered?: boolean;
}

const DEFAULT_CONCURRENCY = 32;

type Source = Iterator<unknown> | AsyncIterator<unknown>;

export function mapStream(
  submitter: Submitter,
  fn: unknown,
  source: unknown,
  options: MapStreamOptions,
): AsyncGenerator<unknown> {
  const { platform } = submitter.session;
  const checks = { concurrency: checkCount, ordered: checkBoolean };
  const checked: MapStreamOptions = checkEach(options, checks, platform.nearest);
  const iterable = Object(source) as Partial<Iterable<unknown> & AsyncIterable<unknown>>;
  const open: (() => Source) | undefined = iterable[Symbol.asyncIterator] ?? iterable[Symbol.iterator];
  if (!open) throw new TypeError(`Cannot map over ${show(source)}. Give an iterable, an async iterable or a stream.`);
  const job = submitter.readFunction(fn, "call", platform.host?.site());
  // Items come later, when an object that the function also has may have changed.
  job.program = { ...job.program, nodes: undefined };
  return run(
    submitter,
    job,
    () => open.call(source),
    checked.concurrency ?? DEFAULT_CONCURRENCY,
    checked.ordered ?? true,
  );
}

async function* run(
  submitter: Submitter,
  job: Job,
  open: () => Source,
  concurrency: number,
  ordered: boolean,
): AsyncGenerator<unknown> {
  const { session, settings: { key } } = submitter;
  const source = open();
  /** Pulled and not yet taken, in the order of the source. */
  const window = new Set<HeldFuture>();
  const settled = new Set<HeldFuture>();
  let pulled = 0;
  let isPulling = false;
  let isDrained = false;
  let isStopped = false;
  let sourceFailure: { error: unknown } | undefined;
  let wake = () => {};

  // Runs beside the loop below, so that a source that stalls holds back no result.
  const pull = async () => {
    isPulling = true;
    try {
      while (!isStopped && window.size < concurrency) {
        isDrained = true;
        const step = source.next();
        const { done, value } = "then" in step ? await step : step;
        if (done) break;
        isDrained = false;
        if (isStopped) break;
        const [hold] = submitter.launch(
          job,
          [submitter.prepareArguments(job, [value])],
          () => key && `${key}-${pulled}`,
          true,
        );
        const future = new HeldFuture(session, hold);
        pulled++;
        hold.isObserved = true;
        window.add(future);
        session.whenSettled(hold, () => (settled.add(future), wake()));
      }
    } catch (error) {
      sourceFailure = { error };
    }
    isPulling = false;
    wake();
  };

  try {
    while (true) {
      if (!isPulling && !isDrained && !sourceFailure && window.size < concurrency) pull();
      const next = (ordered ? window : settled).values().next().value;
      if (next && settled.delete(next)) {
        const value = await next.result();
        next.release();
        yield value;
        window.delete(next);
      } else if (window.size > 0 || isPulling) {
        await new Promise<void>((resolve) => wake = resolve);
      } else if (sourceFailure) throw sourceFailure.error;
      else return;
    }
  } finally {
    isStopped = true;
    for (const future of window) future.release();
    // A source that is in the middle of a pull may never come back from it.
    if (isPulling) Promise.resolve(source.return?.()).catch(() => {});
    else if (!isDrained) await source.return?.();
  }
}
