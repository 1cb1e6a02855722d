import type { Call, ClientEvent, ClientLink, ClientMessage, Submit } from "../wire/client_messages.ts";
import type { HandleRecord } from "../wire/codec/graph.ts";
import { ClusterError, errorOf, type Fault } from "../wire/errors.ts";
import { NumberTable } from "../wire/number_table.ts";
import { onceATick } from "../wire/once_a_tick.ts";
import { autoKey, type Failure } from "../wire/tasks.ts";
import type { Value } from "../wire/value.ts";
import { type FutureStatus, Hold, type Origin, type Waiter } from "./hold.ts";
import { Inputs } from "./inputs.ts";
import type { Platform } from "./platform.ts";
import { Reports } from "./reports.ts";
import { Requests } from "./requests.ts";

/** Turns the client's own objects into records and back. */
export interface Handles {
  describe(session: Session, value: object): HandleRecord | undefined;
  make(session: Session, handle: HandleRecord, isHostile: boolean): unknown;
}

/** A tick that submits more than this sends it in parts, so that workers start before the tick ends. */
const BATCH_CALLS = 500;

/** One client's side of the protocol: its holds, its requests, and the messages of this tick. */
export class Session {
  readonly holds: NumberTable<Hold> = new NumberTable();
  readonly requests: Requests = new Requests(this);
  readonly inputs: Inputs = new Inputs(this);
  readonly reports: Reports = new Reports(this);
  /** Why it is over, if it is. */
  ended: Fault | undefined;
  #link: ClientLink | undefined;
  #openLink: () => ClientLink;
  #outbox: ClientMessage[] = [];
  #queuedCalls = 0;
  #flushSoon = onceATick(() => this.flush());
  #nextHold = 1;
  #pending = 0;
  #isBusy = false;
  #signals = new Map<AbortSignal, { holds: Set<Hold>; cancel(): void }>();
  #collected = new FinalizationRegistry<Hold>((hold) => {
    this.#noteFreed(hold, true);
    this.release(hold);
  });

  /** The link is opened on first use. */
  constructor(readonly platform: Platform, readonly handles: Handles, openLink: () => ClientLink) {
    this.#openLink = openLink;
  }

  get link(): ClientLink {
    if (!this.#link) {
      this.#link = this.#openLink();
      this.#link.listen((events) => this.#receive(events));
      this.platform.host?.watch(this);
    }
    return this.#link;
  }

  /** Opens the link for a task that is about to be read, if this is its first use. */
  expectSandbox(): void {
    if (!this.#link) this.link.expectSandbox?.();
  }

  /** The number of the latest hold. */
  get lastHold(): number {
    return this.#nextHold - 1;
  }

  keyOf(hold: Hold): string {
    return hold.key ?? autoKey(this.link.session, hold.id);
  }

  /** Throws if nothing more can be done through this session. */
  checkOpen(): void {
    if (this.ended) throw errorOf(this.ended);
  }

  newHold(status: FutureStatus, origin: Origin, key?: string): Hold {
    const hold = new Hold(this.#nextHold++, status, origin, key);
    this.holds.add(hold.id, hold);
    if (status === "pending") this.#pending++;
    if (origin.settings.signal) this.#watch(hold, origin.settings.signal);
    return hold;
  }

  /** Ties a hold's life to a future. */
  own(hold: Hold, future: object): void {
    if (hold.status === "pending") hold.future = future;
    else this.#collectWith(future, hold);
  }

  send(message: ClientMessage): void {
    if (this.ended) return;
    this.#outbox.push(message);
    this.#flushSoon();
  }

  /** Sends a call, joined to the last message if that is the same submission. */
  submit(submit: Omit<Submit, "calls" | "type">, call: Call): void {
    const last = this.#outbox[this.#outbox.length - 1];
    if (
      last?.type === "submit" && last.options === submit.options && last.program === submit.program &&
      last.actor === submit.actor
    ) {
      last.calls.push(call);
    } else this.send({ type: "submit", ...submit, calls: [call] });
    if (++this.#queuedCalls >= BATCH_CALLS && this.platform.host) this.flush(true);
  }

  flush(isMidTick = false): void {
    const messages = this.#outbox;
    this.#queuedCalls = 0;
    if (messages.length > 0) {
      this.#outbox = [];
      this.link.send(messages, isMidTick);
    }
    this.noteBusy();
  }

  /** Tells the link whether anything is awaited. */
  noteBusy(): void {
    const isBusy = !this.ended && (this.#pending > 0 || this.requests.size > 0);
    if (isBusy === this.#isBusy) return;
    this.#isBusy = isBusy;
    this.link.setBusy(isBusy);
    if (!isBusy) this.reports.forgetReleased();
  }

  setAwaited(hold: Hold, isAwaited: boolean): void {
    if (hold.status === "pending") this.#pending += Number(isAwaited) - Number(hold.isAwaited);
    hold.isAwaited = isAwaited;
    this.#flushSoon();
  }

  /** Calls back once the task has settled, starting it if it was deferred. */
  whenSettled(hold: Hold, waiter: Waiter): void {
    if (hold.isSettled) return waiter(hold);
    // Nearly every hold has one waiter at most, and an array for each would cost more than the rest of it.
    if (typeof hold.waiters === "object") hold.waiters.push(waiter);
    else hold.waiters = hold.waiters ? [hold.waiters, waiter] : waiter;
    if (!hold.isAwaited) this.setAwaited(hold, true);
    if (hold.status !== "deferred") return;
    this.#setStatus(hold, "pending");
    this.#sendAbout("demand", hold);
  }

  release(hold: Hold): void {
    hold.isReleased = true;
    if (hold.readers > 0 || !this.holds.delete(hold.id)) return;
    this.reports.noteRelease(hold);
    this.#noteFreed(hold, false);
    hold.value = undefined;
    if (!hold.isSettled) {
      this.#fail(hold, "cancelled", { fault: { name: "CancelledError", message: "The future was released." } });
    }
    this.#sendAbout("release", hold);
  }

  cancel(holds: Iterable<Hold>, reason = "The task was cancelled."): void {
    const open = [...holds].filter((hold) => !hold.isSettled);
    if (open.length === 0) return;
    this.send({ type: "cancel", holds: open.map(({ id }) => id), reason });
    for (const hold of open) this.#fail(hold, "cancelled", { fault: { name: "CancelledError", message: reason } });
  }

  retry(hold: Hold, future: object): void {
    if (hold.status !== "error" && hold.status !== "cancelled") return;
    this.reports.observe(hold);
    hold.failure = undefined;
    if (hold.isOvertaken) {
      hold.isOvertaken = false;
      hold.status = "finished";
    } else {
      hold.isRetrying = true;
      this.#reopen(hold);
      hold.future = future;
    }
    this.send({ type: "retry", hold: hold.id });
  }

  /** Decodes a value that came from the cluster. */
  decode(value: Value, trusted: boolean, lenient = false): unknown {
    const { codec, realm, host } = this.platform;
    const handle = (handle: HandleRecord, isHostile: boolean) => this.handles.make(this, handle, isHostile);
    // What was thrown gets its stack later, with the call that submitted it.
    const onError = lenient ? undefined : host?.restackReturned;
    return codec.decode(this.platform.unpack(value), { realm, trusted, lenient, handle, onError });
  }

  /** Encodes a value in which futures stay futures, for a variable, a queue or a stream. */
  encode(value: unknown, name: string): Value {
    const { codec, realm } = this.platform;
    return this.platform.pack(
      codec.encode(value, { realm, name, handle: (value) => this.handles.describe(this, value) }),
    );
  }

  async close(): Promise<void> {
    if (!this.ended) {
      if (this.#link) this.flush();
      this.end({ name: "ClusterError", message: "Cannot use this Afar, as it has been closed." }, true);
    }
    await this.#link?.close();
  }

  /** Fails all that is pending. */
  end(fault: Fault, isDeliberate: boolean): void {
    this.reports.reportAll();
    this.ended = fault;
    const failure: Failure = isDeliberate
      ? { fault: { name: "CancelledError", message: "The task was cancelled, as its Afar was closed." } }
      : { fault, origin: "" };
    for (const hold of this.holds.values()) {
      if (!hold.isSettled) this.#fail(hold, isDeliberate ? "cancelled" : "error", failure);
    }
    this.requests.failAll(
      isDeliberate ? new ClusterError("The Afar was closed while this was waiting.") : errorOf(fault),
    );
    if (this.#link) this.noteBusy();
  }

  #noteFreed(hold: Hold, wasCollected: boolean): void {
    if (!hold.size) return;
    this.platform.host?.reaper.noteFreed(hold.size, wasCollected);
    hold.size = 0;
  }

  #collectWith(future: object, hold: Hold): void {
    hold.loosen();
    this.#collected.register(future, hold);
  }

  #sendAbout(type: "release" | "demand", hold: Hold): void {
    const last = this.#outbox[this.#outbox.length - 1];
    if (last?.type === type) last.holds.push(hold.id);
    else this.send({ type, holds: [hold.id] });
  }

  /** One listener serves all the holds of a signal, and goes with the last of them. */
  #watch(hold: Hold, signal: AbortSignal): void {
    let watch = this.#signals.get(signal);
    if (!watch) {
      const holds = new Set<Hold>();
      this.#signals.set(
        signal,
        watch = { holds, cancel: () => this.cancel(holds, "The task was cancelled by its signal.") },
      );
      signal.addEventListener("abort", watch.cancel);
    }
    watch.holds.add(hold);
  }

  #unwatch(hold: Hold, signal: AbortSignal): void {
    const watch = this.#signals.get(signal);
    if (!watch?.holds.delete(hold) || watch.holds.size > 0) return;
    signal.removeEventListener("abort", watch.cancel);
    this.#signals.delete(signal);
  }

  #setStatus(hold: Hold, status: FutureStatus): void {
    if (hold.isAwaited) this.#pending += Number(status === "pending") - Number(hold.status === "pending");
    hold.status = status;
  }

  #reopen(hold: Hold): void {
    const { signal } = hold.origin.settings;
    if (signal && hold.isSettled) this.#watch(hold, signal);
    this.#setStatus(hold, "pending");
  }

  #settle(hold: Hold, status: FutureStatus): void {
    const { future, waiters, origin: { settings: { signal } } } = hold;
    this.#setStatus(hold, status);
    hold.future = hold.waiters = undefined;
    if (signal) this.#unwatch(hold, signal);
    if (future && !hold.isReleased) this.#collectWith(future, hold);
    if (typeof waiters === "function") waiters(hold);
    else waiters?.forEach((waiter) => waiter(hold));
  }

  #fail(hold: Hold, status: FutureStatus, failure: Failure): void {
    hold.failure = failure;
    if (status === "error") this.reports.noteFailure(hold);
    this.#settle(hold, status);
  }

  #receive(events: ClientEvent[]): void {
    for (const event of events) {
      if (this.ended) return;
      if (event.type === "reply") this.requests.answer(event);
      else if (event.type === "output") this.reports.output(event);
      else if (event.type === "warning") this.platform.warn(`afar: ${event.message}`);
      else if (event.type === "closed") this.end(event.fault, false);
      else this.#update(event);
    }
    this.noteBusy();
  }

  #update(event: ClientEvent & { type: "finished" | "failed" | "pending" | "progress" }): void {
    const hold = this.holds.get(event.hold);
    if (event.type === "progress") {
      // A block's named results follow it in number, and share its progress.
      for (let id = event.hold + 1; this.holds.get(id)?.part?.of === event.hold; id++) {
        this.holds.get(id)!.progress = event.fraction;
      }
    }
    if (!hold) return;
    switch (event.type) {
      case "progress":
        hold.progress = event.fraction;
        return;
      case "pending":
        hold.isRetrying = false;
        // What was cancelled here stays so, whatever was already on its way.
        if (hold.status !== "cancelled" || hold.failure?.origin !== undefined) this.#reopen(hold);
        return;
      case "finished":
        hold.value = event.value;
        if (event.size) this.platform.host?.reaper.noteFinished(hold.size = event.size);
        hold.isTrusted = event.native === true;
        hold.isRetrying &&= false;
        hold.isOvertaken &&= false;
        if (hold.status === "cancelled") hold.isOvertaken = true;
        else this.#settle(hold, "finished");
        return;
      case "failed":
        if (hold.isRetrying || hold.status === "cancelled") return;
        hold.isTrusted = event.native === true;
        return this.#fail(hold, event.cancelled ? "cancelled" : "error", event.failure);
    }
  }
}
