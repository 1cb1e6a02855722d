import { randomBytes } from "node:crypto";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { sendCalls } from "../../scheduler/calls.ts";
import { takeMessages } from "../../scheduler/client_messages.ts";
import { sweep } from "../../scheduler/lifetimes.ts";
import { takeEvents, takeOrders } from "../../scheduler/outbox.ts";
import { Session } from "../../scheduler/session.ts";
import { closeSession } from "../../scheduler/sessions.ts";
import { leftovers } from "../../scheduler/validation.ts";
import type { ClientEvent, ClientMessage } from "../../wire/client_messages.ts";
import { ClusterError, faultOf } from "../../wire/errors.ts";
import { PROTOCOL } from "../../wire/link_messages.ts";
import { mainModuleUrl } from "../../wire/package_root.ts";
import type { ClusterStatus, SpanPage } from "../../wire/status.ts";
import type { Ceiling } from "../../wire/tasks.ts";
import type { Engine } from "../engine.ts";
import type { Log } from "../log.ts";
import { decodeFrame, encodeFrame } from "../net/frames.ts";
import { Bridge } from "./bridge.ts";
import { Claims } from "./claims.ts";
import { Context } from "./context.ts";
import type { Member } from "./members.ts";
import type { BridgeNews, ExecutorNews } from "./messages.ts";
import { Mirror } from "./mirror.ts";
import { answer, describeCluster } from "./questions.ts";
import { failStranded } from "./verdicts.ts";

export interface DaskOptions {
  /** The Dask scheduler's, such as `tcp://scheduler:8786`. */
  address: string;
  /** An interpreter that has `distributed`. `python3` unless given. */
  python?: string;
  /** The most that any executor grants. Nothing unless given. */
  ceiling?: Ceiling;
  log?: Log;
}

/** Where a worker finds the executor unless its own environment says otherwise. */
function executorEntry(): string {
  const url = mainModuleUrl("cluster/dask/executor_main.ts");
  if (!url) throw new ClusterError("Cannot use Dask from a bundle or a compiled program. Run an installed afar.");
  return process.env.AFAR_DASK_EXECUTOR || (url.protocol === "file:" ? fileURLToPath(url) : url.href);
}

/**
 * Runs clients' work on a Dask cluster. Dask places, steals, spills, transfers and recovers; this keeps the record of
 * sessions, futures and actors, and mirrors each wanted task into Dask's graph.
 */
export class DaskEngine implements Engine {
  readonly #name = `afar${randomBytes(5).toString("hex")}`;
  readonly #bridge = new Bridge((news, parts) => this.#change(() => this.#hear(news, parts)));
  readonly #context: Context;
  readonly #mirror: Mirror;
  readonly #claims: Claims;
  readonly #clients = new Map<string, (events: ClientEvent[]) => void>();
  readonly #listings = new Map<number, { member: Member; resolve: (found: string[]) => void }>();
  #onProblem: Log;
  #version = "";
  #isFlushDue = false;
  #failure: ClusterError | undefined;

  private constructor(ceiling: Ceiling, onProblem: Log) {
    this.#onProblem = onProblem;
    const context = this.#context = new Context(this.#bridge, this.#name, ceiling, (action) => this.#change(action));
    const mirror = this.#mirror = new Mirror(context);
    this.#claims = new Claims(context);
    context.state.delegate = {
      changed: (task) => mirror.changed(task),
      ask: (request, question, holds) => answer(context, mirror.values, request, question, holds),
    };
    this.failure.then((error) => {
      this.#failure = error;
      for (const deliver of this.#clients.values()) deliver([{ type: "closed", fault: faultOf(error) }]);
    });
  }

  /** Resolves once each worker that is present has an executor. Rejects with a `ClusterError` that names the fix. */
  static async start({ address, python = "python3", ceiling = {}, log = () => {} }: DaskOptions): Promise<DaskEngine> {
    const problems: string[] = [];
    const engine = new DaskEngine(ceiling, (problem) => problems.push(problem));
    try {
      engine.#version = await engine.#bridge.start(python, {
        address,
        ceiling,
        name: engine.#name,
        entry: executorEntry(),
        runtimes: "Bun" in globalThis ? ["bun", "deno"] : ["deno", "bun"],
        protocol: PROTOCOL,
      });
      if (problems.length > 0) throw new ClusterError(problems[0]);
    } catch (error) {
      await engine.close();
      throw error;
    }
    engine.#onProblem = log;
    return engine;
  }

  /** The version of `distributed` that the bridge uses. */
  get version(): string {
    return this.#version;
  }

  /** Resolves, with the reason, if the scheduler or the bridge is lost. Every session is closed then. */
  get failure(): Promise<ClusterError> {
    return this.#bridge.failure;
  }

  addClient(session: string, deliver: (events: ClientEvent[]) => void): void {
    const failure = this.#failure;
    if (failure) return queueMicrotask(() => deliver([{ type: "closed", fault: faultOf(failure) }]));
    this.#clients.set(session, deliver);
    this.#context.state.sessions.set(session, new Session(session, session));
  }

  removeClient(session: string): void {
    const { state } = this.#context;
    if (this.#clients.delete(session)) this.#change(() => closeSession(state, state.sessions.get(session)!, true));
  }

  fromClient(session: string, messages: ClientMessage[]): void {
    const { state } = this.#context;
    if (this.#clients.has(session)) this.#change(() => takeMessages(state, state.sessions.get(session)!, messages));
  }

  status(): Promise<ClusterStatus> {
    return describeCluster(this.#context);
  }

  spans(cursor: number): SpanPage {
    return this.#context.state.history.spans(cursor);
  }

  /** Asks Dask's workers and their executors too. */
  async leftovers(): Promise<string[]> {
    const { state, members } = this.#context;
    const inExecutors = members.all().map((member) =>
      new Promise<string[]>((resolve) => {
        this.#listings.set(state.nextRead, { member, resolve });
        this.#change(() => member.orders.push({ type: "list-leftovers", request: state.nextRead++ }));
      })
    );
    const inDask = Object.values((await this.#bridge.call("census", [])).data).flatMap(([stored]) => stored);
    return [...(await Promise.all(inExecutors)).flat(), ...inDask.map((key) => `Dask's ${key}`), ...leftovers(state)];
  }

  async close(): Promise<void> {
    this.#clients.clear();
    await this.#bridge.close();
  }

  #change(action: () => void): void {
    const { state } = this.#context;
    state.nowMs = Date.now();
    action();
    sweep(state);
    if (this.#isFlushDue) return;
    this.#isFlushDue = true;
    queueMicrotask(() => this.#flush());
  }

  #flush(): void {
    const { state, members, dask } = this.#context;
    if (state.workersChanged) this.#workersChanged();
    while (this.#mirror.hasWork) {
      this.#mirror.review();
      sweep(state);
    }
    this.#claims.answer();
    sendCalls(state);
    this.#isFlushDue = false;
    const events = takeEvents(state);
    const orders = takeOrders(state);
    this.#mirror.send();
    for (const member of members.all()) {
      const batch = member.orders.splice(0).concat(orders.get(member.worker.name) ?? []);
      if (batch.length > 0) this.#bridge.send({ type: "orders", link: member.link }, [encodeFrame(batch)]);
    }
    for (const order of orders.get(dask.name) ?? []) {
      if (order.type === "read") this.#mirror.values.serveRead(order.request, order.key);
    }
    for (const [session, batch] of events) this.#clients.get(session)?.(batch);
  }

  #workersChanged(): void {
    this.#context.state.workersChanged = false;
    this.#mirror.workersChanged();
    for (const [request, { member }] of this.#listings) if (member.worker.gone) this.#listed(request, []);
  }

  #listed(request: number, found: string[]): void {
    this.#listings.get(request)?.resolve(found);
    this.#listings.delete(request);
  }

  #hear(news: BridgeNews, parts: Uint8Array[]): void {
    const { members, state } = this.#context;
    const member = "link" in news ? members.withLink(news.link) : undefined;
    switch (news.type) {
      case "joined":
        return members.add(news.link, news.address, news.offer);
      case "left":
        return member && members.remove(member);
      case "departed":
        // It rejects only if the bridge is lost, and every session with it.
        return void failStranded(this.#context, news.address).catch(() => {});
      case "problem":
        return this.#onProblem(news.message);
      case "finished":
        return news.keys.forEach((key) => this.#mirror.judge(key, "finished"));
      case "erred":
        return this.#mirror.judge(news.key, { error: news.error, failure: parts[0] });
      case "news":
        for (const piece of parts.flatMap((batch) => decodeFrame(batch) as ExecutorNews[])) {
          if (member) this.#hearExecutor(member, piece);
          sweep(state);
        }
    }
  }

  #hearExecutor(member: Member, news: ExecutorNews): void {
    if (news.type === "claim") this.#claims.add({ member, slot: news.slot, ticket: news.ticket });
    else if (news.type === "leftovers") this.#listed(news.request, news.found);
    else if (news.type === "need") this.#mirror.values.supply(member, news.request, news.key);
    else if (news.type !== "value" || !this.#mirror.values.took(news.request, news.value)) {
      this.#claims.hear(member, news);
    }
  }
}
