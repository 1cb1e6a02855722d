/**
 * The part of a journal that knows how each of a session's futures is made. An entry lives while its hold does, or an
 * entry that names it. Past `limits.journalBytes`, a task that finishes gives up its recipe and is known by key alone.
 */
import type { Call, ClientEvent, ClientMessage, Submit } from "../../wire/client_messages.ts";
import { limits } from "../../wire/limits.ts";
import type { Replayed } from "../../wire/restore.ts";
import { autoKey, type Failure, type Input, nestedKey } from "../../wire/tasks.ts";

/** Roughly what an entry costs beside its values. */
const ENTRY_BYTES = 300;
const REPLAY_CALLS = 100;

/** What the calls of one submission share. */
interface Shared {
  submit: Omit<Submit, "calls">;
  /** Each call's share of the program. */
  bytes: number;
  inputs: readonly Entry[];
}

const noInputs: readonly Entry[] = [];

class Entry {
  state: "deferred" | "pending" | "finished" | "failed" | "cancelled" = "pending";
  shared: Shared | undefined = undefined;
  call: Call | undefined = undefined;
  /** For what no task makes. */
  message: ClientMessage & { type: "reserve" | "put" } | undefined = undefined;
  /** Absent if it is the hold's own. */
  key: string | undefined = undefined;
  failure: Failure | undefined = undefined;
  inputs = noInputs;
  /** Its hold, and the entries that name it. */
  users = 1;
  bytes = 0;
  /** `owed`: the session has released it, and the scheduler is told once it has settled. */
  release: "no" | "owed" | "sent" = "no";
  /** It had settled before a replay, so the session needs no news of its settling again. */
  isOldNews = false;

  constructor(readonly hold: number) {}

  get isSettled(): boolean {
    return this.state !== "pending" && this.state !== "deferred";
  }
}

export class Lineage {
  #entries = new Map<number, Entry>();
  #bytes = 0;
  #dueReleases: number[] = [];
  #endedActors = new Set<number>();
  #retried = new Set<number>();
  #streams = new Set<number>();
  #lostStreams = new Set<number>();
  #ownKeyPrefix: string;
  /** Set in a task's session, whose keys are its owner's. */
  #owner: string | undefined;

  constructor(session: string) {
    this.#ownKeyPrefix = autoKey(session, 0).slice(0, -1);
    this.#owner = session.includes(".") ? session.split(".")[0] : undefined;
  }

  isLostStream(hold: number): boolean {
    return this.#lostStreams.has(hold);
  }

  takeDueReleases(): number[] {
    return this.#dueReleases.splice(0);
  }

  /** Gives the message that is to be sent in its place. */
  sent(message: ClientMessage): ClientMessage {
    switch (message.type) {
      case "submit":
        this.#submit(message);
        break;
      case "reserve":
      case "put": {
        const entry = this.#entries.get(message.hold) ?? this.#add(message.hold);
        entry.message = message;
        if (message.type === "put") this.#use(entry, this.#inputsOf({ value: message.value }));
        break;
      }
      case "fail":
        this.#settle(this.#entries.get(message.hold) ?? this.#add(message.hold), "failed", message.failure);
        break;
      case "hold":
        this.#add(message.hold).key = message.key;
        break;
      case "release":
        return { type: "release", holds: message.holds.filter((hold) => this.#release(hold)) };
      case "cancel":
      case "demand":
        for (const entry of message.holds.flatMap((hold) => this.#entries.get(hold) ?? [])) {
          if (!entry.isSettled) entry.state = message.type === "cancel" ? "cancelled" : "pending";
        }
        break;
      case "retry":
      case "end-actor":
        if (this.#entries.has(message.hold)) {
          (message.type === "retry" ? this.#retried : this.#endedActors).add(message.hold);
        }
    }
    return message;
  }

  /** Says whether the session is to hear of it. */
  received(event: ClientEvent): boolean {
    if (event.type !== "finished" && event.type !== "failed" && event.type !== "pending") return true;
    const entry = this.#entries.get(event.hold);
    if (!entry) return true;
    if (event.type === "pending") {
      entry.state = "pending";
      entry.isOldNews = false;
      this.#retried.delete(entry.hold);
      return true;
    }
    if (entry.isOldNews) return false;
    if (event.type === "finished") this.#finish(entry);
    else this.#settle(entry, event.cancelled ? "cancelled" : "failed", event.failure);
    if (entry.release === "owed") this.#dueReleases.push(entry.hold);
    return true;
  }

  replay(): Replayed[] {
    const past: Replayed[] = [];
    const holdsThat = (test: (entry: Entry) => boolean) => entries.filter(test).map(({ hold }) => hold);
    for (const hold of this.#streams) {
      const entry = this.#entries.get(hold)!;
      if (entry.state !== "deferred") this.#lostStreams.add(hold), this.#forgetRecipe(entry);
    }
    const entries = [...this.#entries.values()];
    let last: { shared: Shared; calls: Call[] } | undefined;
    for (const entry of entries) {
      const { hold, key, shared, call, message } = entry;
      entry.isOldNews = entry.isSettled;
      if (!shared) {
        last = undefined;
        past.push(message?.type === "put" ? { type: "reserve", hold } : message ?? { type: "claim", hold, key });
      } else if (last?.shared === shared && last.calls.length < REPLAY_CALLS) last.calls.push(call!);
      else past.push({ ...shared.submit, calls: (last = { shared, calls: [call!] }).calls });
    }
    // A value may have been brought after tasks had come to depend on it, and name futures that were made since.
    for (const { message } of entries) if (message?.type === "put") past.push(message);
    for (const { hold, state, failure } of entries) {
      if (state === "failed") past.push({ type: "had-failed", hold, failure: failure! });
    }
    past.push(
      { type: "had-finished", holds: holdsThat(({ state }) => state === "finished") },
      { type: "cancel", holds: holdsThat(({ state }) => state === "cancelled") },
      {
        type: "demand",
        holds: holdsThat(({ state, shared }) => state === "pending" && shared?.submit.options.later === true),
      },
    );
    for (const hold of this.#retried) past.push({ type: "retry", hold });
    for (const hold of this.#endedActors) past.push({ type: "end-actor", hold });
    past.push({ type: "release", holds: holdsThat(({ release }) => release === "sent") });
    return past;
  }

  #add(hold: number): Entry {
    const entry = new Entry(hold);
    // The scheduler refuses a sandbox this many, so there is nothing to restore of the rest.
    const isRefused = this.#owner !== undefined && this.#entries.size >= 2 * limits.nestedFutures;
    if (!isRefused && !this.#entries.has(hold)) this.#entries.set(hold, entry);
    return entry;
  }

  #inputsOf({ value, stored, deps }: Input<number>, actor?: number): readonly Entry[] {
    if (stored === undefined && actor === undefined && !deps && !value?.refs) return noInputs;
    const prefix = this.#ownKeyPrefix;
    const named = value?.refs?.filter((key) => key.startsWith(prefix)).map((key) => Number(key.slice(prefix.length)));
    return [stored, actor, ...deps ?? [], ...named ?? []].flatMap((hold) => this.#entries.get(hold!) ?? []);
  }

  #use(entry: Entry, inputs: readonly Entry[]): void {
    entry.inputs = inputs;
    for (const input of inputs) input.users++;
  }

  #submit({ calls, ...submit }: Submit): void {
    const { options, program, actor } = submit;
    const bytes = Math.ceil((program?.value?.bytes.length ?? 0) / calls.length);
    const shared: Shared = { submit, bytes, inputs: this.#inputsOf(program ?? {}, actor) };
    for (const call of calls) {
      const own = this.#inputsOf(call);
      const entry = this.#add(call.hold);
      entry.shared = shared;
      entry.call = call;
      if (options.later) entry.state = "deferred";
      if (options.kind === "stream" && this.#entries.has(call.hold)) this.#streams.add(call.hold);
      if (call.key !== undefined) entry.key = this.#owner === undefined ? call.key : nestedKey(this.#owner, call.key);
      this.#use(entry, own.length > 0 ? [...shared.inputs, ...own] : shared.inputs);
    }
  }

  /** Says whether to tell the scheduler now. Work that runs on regardless stays held, so that its end is heard of. */
  #release(hold: number): boolean {
    const entry = this.#entries.get(hold);
    if (!entry || entry.release === "sent") return true;
    const { options, actor } = entry.shared?.submit ?? {};
    const runsOn = actor !== undefined || (options?.detached && options.kind !== "actor" && options.kind !== "stream");
    entry.release = runsOn && entry.state === "pending" ? "owed" : "sent";
    if (entry.release === "sent") this.#drop([entry]);
    return entry.release === "sent";
  }

  #drop(entries: readonly Entry[]): void {
    const unused = [...entries];
    for (let entry = unused.pop(); entry; entry = unused.pop()) {
      if (--entry.users > 0) continue;
      this.#entries.delete(entry.hold);
      this.#bytes -= entry.bytes;
      for (const set of [this.#endedActors, this.#retried, this.#streams, this.#lostStreams]) {
        if (set.size > 0) set.delete(entry.hold);
      }
      for (const input of entry.inputs) unused.push(input);
    }
  }

  /** Inputs that were released send no news, but they have finished if their dependent has. */
  #finish(first: Entry): void {
    const finished = [first];
    for (const entry of finished) {
      for (const input of entry.inputs) {
        if (input.isSettled || input.release !== "sent") continue;
        input.state = "finished";
        finished.push(input);
      }
    }
    for (const entry of finished.reverse()) this.#settle(entry, "finished");
  }

  #settle(entry: Entry, state: Entry["state"], failure?: Failure): void {
    const { shared, call, message } = entry;
    entry.state = state;
    entry.failure = failure;
    const put = message?.type === "put" ? message : undefined;
    if (!put && (!shared || shared.submit.actor !== undefined)) return this.#forgetRecipe(entry);
    this.#bytes -= entry.bytes;
    this.#bytes += entry.bytes = ENTRY_BYTES + (shared?.bytes ?? 0) + ((put ?? call)!.value?.bytes.length ?? 0);
    // A program or library is nowhere else, and an actor can only be adopted as what it was submitted as.
    const isEssential = put?.asset || shared?.submit.options.kind === "actor";
    if (this.#bytes > limits.journalBytes && !isEssential) this.#forgetRecipe(entry);
  }

  #forgetRecipe(entry: Entry): void {
    const { inputs } = entry;
    this.#bytes -= entry.bytes;
    entry.bytes = 0;
    entry.shared = entry.call = entry.message = undefined;
    entry.inputs = noInputs;
    this.#drop(inputs);
  }
}
