import type { StoryEntry, WorkerInfo } from "../wire/tasks.ts";
import { show } from "../wire/units.ts";
import { bindingOf, checkHeld, type Future, HeldFuture } from "./future.ts";
import { checkCount } from "./options.ts";
import { signalOf, type WaitOptions } from "./requests.ts";
import { Submitter } from "./submit.ts";
import { type Trace, traceOf } from "./trace.ts";

/**
 * The workers of a cluster, and what can be done with them.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * for (const { name, threads } of await afar.cluster.workers()) console.log(name, threads);
 * ```
 */
export interface Cluster {
  /** Where the dashboard is, if there is one. That of a local cluster also signs its reader in. */
  readonly dashboardUrl: string | undefined;
  /** The workers that are present. */
  workers(): Promise<WorkerInfo[]>;
  /** Resolves once this many are present. */
  waitForWorkers(count: number, options?: WaitOptions): Promise<void>;
  /** The names of the workers that hold a future's value. */
  whoHas(future: Future): Promise<string[]>;
  /** Calls a function once on each worker, and gives the results by worker name. */
  runOnAll<Result>(fn: () => Result): Promise<Record<string, Awaited<Result>>>;
  /** Copies values until each is on this many workers, or on all of them. */
  replicate(futures: Future | Iterable<Future>, copies?: number): Promise<void>;
  /** Moves these workers' values and sandboxed actors elsewhere, then lets them go. */
  retire(names: string | Iterable<string>): Promise<void>;
  /** Cancels and forgets every task and value, and gives each worker new threads. */
  restart(): Promise<void>;
  /** What has happened to a future's task. */
  story(future: Future): Promise<StoryEntry[]>;
  /** The most recent runs and transfers, as a Chrome trace. Saved as JSON, it opens in Perfetto. */
  trace(): Promise<Trace>;
}

export class ClusterView implements Cluster {
  #submitter: Submitter;

  constructor(submitter: Submitter) {
    this.#submitter = submitter;
  }

  get dashboardUrl(): string | undefined {
    return this.#submitter.session.link.dashboardUrl;
  }

  workers(): Promise<WorkerInfo[]> {
    return this.#submitter.session.requests.data({ op: "workers" });
  }

  async waitForWorkers(count: number, options?: WaitOptions): Promise<void> {
    await this.#submitter.session.requests.data(
      { op: "workers", count: count === 0 ? 0 : checkCount(count, "count") },
      signalOf(options),
    );
  }

  async whoHas(future: Future): Promise<string[]> {
    return await this.#submitter.session.requests.data({ op: "who-has", hold: this.#holdOf(future) });
  }

  async runOnAll<Result>(fn: () => Result): Promise<Record<string, Awaited<Result>>> {
    const { session, settings } = this.#submitter;
    const submitter = new Submitter(session, {
      ...settings,
      where: undefined,
      allowOtherWorkers: false,
      parent: settings,
    });
    const job = submitter.readFunction(fn, "call", session.platform.host?.site());
    const results = (await this.workers()).map(async ({ name }) => {
      const [hold] = submitter.launch(
        { ...job, options: { ...job.options, workers: [name] } },
        [undefined],
        () => undefined,
        true,
      );
      const future = new HeldFuture(session, hold);
      const result = future.result();
      future.release();
      return [name, await result];
    });
    return Object.fromEntries(await Promise.all(results));
  }

  async replicate(futures: Future | Iterable<Future>, copies?: number): Promise<void> {
    const list = bindingOf(futures) ? [futures as Future] : [...futures as Iterable<Future>];
    const holds = list.map((future) => this.#holdOf(future));
    if (copies !== undefined) checkCount(copies, "copies");
    await Promise.all(list.map((future) => future.wait()));
    await this.#submitter.session.requests.data({ op: "replicate", holds, copies });
  }

  async retire(names: string | Iterable<string>): Promise<void> {
    await this.#submitter.session.requests.data({
      op: "retire",
      names: typeof names === "string" ? [names] : Array.from(names, String),
    });
  }

  async restart(): Promise<void> {
    const { requests, inputs } = this.#submitter.session;
    inputs.reset();
    await requests.data({ op: "restart" });
  }

  async story(future: Future): Promise<StoryEntry[]> {
    return await this.#submitter.session.requests.data({ op: "story", hold: this.#holdOf(future) });
  }

  async trace(): Promise<Trace> {
    return traceOf(await this.#submitter.session.requests.data({ op: "trace" }));
  }

  #holdOf(future: Future): number {
    const binding = bindingOf(future);
    if (binding?.session !== this.#submitter.session) {
      throw new TypeError(
        `Cannot use ${binding ? "a future of another Afar's cluster" : show(future)} here. Give a future of this one.`,
      );
    }
    checkHeld(binding.hold);
    return binding.hold.id;
  }
}
