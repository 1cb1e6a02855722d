/** Follows one session's messages and events, so that it can tell a scheduler that has restarted where things stood. */
import type { ClientEvent, ClientMessage, Question, Reply } from "../../wire/client_messages.ts";
import type { Replayed } from "../../wire/restore.ts";
import { Lineage } from "./lineage.ts";
import { lostBytes } from "./uplink.ts";

/** Asking these again does no harm, whether or not the last scheduler had acted on them. */
// deno-fmt-ignore
const repeatable = new Set<Question["op"]>([
  "fetch", "recipe", "stop", "variable-set", "variable-delete", "acquire", "event-set", "event-clear", "subscribe",
  "workers", "who-has", "story", "graph", "replicate", "retire", "trace", "status",
]);

const REMEMBERED_NAMES = 10_000;
/** What one `replay` message holds at most. */
const REPLAY_MESSAGES = 100;

/** Such as `queue 'jobs'`, for the things whose contents a restart loses. */
function subjectOf(question: Question): string | undefined {
  const [kind] = question.op.split("-");
  if ("name" in question && (kind === "variable" || kind === "queue" || kind === "event")) {
    return `${kind} '${question.name}'`;
  }
}

function refusal(request: number, what: string): Reply {
  const message = `The scheduler restarted, and ${what} did not survive that. Set it up again.`;
  return { type: "reply", request, failure: { fault: { name: "ClusterError", message } } };
}

export interface JournalEnds {
  /** Gives the session events that the scheduler did not send. */
  tell(events: ClientEvent[]): void;
  /** Sends messages that the session did not. */
  send(messages: ClientMessage[]): void;
}

export class Journal {
  #lineage: Lineage;
  #ends: JournalEnds;
  #asked = new Map<number, Question>();
  #leases = new Map<number, Question & { op: "acquire" }>();
  #usedNames = new Set<string>();
  /** The next read of each fails, where it would else wait for contents that are gone. */
  #lostNames = new Set<string>();

  constructor(session: string, ends: JournalEnds) {
    this.#lineage = new Lineage(session);
    this.#ends = ends;
  }

  /** Notes what the session says, and gives what is to be sent now. */
  sent(messages: ClientMessage[]): ClientMessage[] {
    return messages.flatMap((message) => {
      if (message.type === "ask") return this.#ask(message.request, message.question) ? message : [];
      if (message.type !== "abort") return this.#lineage.sent(message);
      this.#asked.delete(message.request);
      this.#leases.delete(message.request);
      return message;
    });
  }

  /** Notes what the scheduler says, and gives what the session is to hear. */
  received(events: ClientEvent[]): ClientEvent[] {
    const heard = events.filter((event) =>
      event.type === "reply" ? this.#answer(event) : this.#lineage.received(event)
    );
    const holds = this.#lineage.takeDueReleases();
    if (holds.length > 0) this.#ends.send([{ type: "release", holds }]);
    return heard;
  }

  /** Gives the session's past in parts, and fails the requests that cannot be put to another scheduler. */
  replay(): Replayed[][] {
    const past = this.#lineage.replay();
    for (const [request, { kind, name, leases }] of this.#leases) {
      past.push({ type: "had-lease", request, kind, name, leases });
    }
    for (const subject of this.#usedNames) this.#lostNames.add(subject);
    this.#usedNames.clear();
    const refusals: Reply[] = [];
    for (const [request, question] of this.#asked) {
      const subject = subjectOf(question);
      if (subject) this.#lostNames.delete(subject);
      if (repeatable.has(question.op)) past.push({ type: "ask", request, question });
      else {
        this.#asked.delete(request);
        const isStream = question.op === "next" || question.op === "yield";
        refusals.push(refusal(request, subject ?? (isStream ? "the stream" : `a request (${question.op})`)));
      }
    }
    this.#tellSoon(refusals);
    return Array.from(
      { length: Math.ceil(past.length / REPLAY_MESSAGES) },
      (_, part) => past.slice(part * REPLAY_MESSAGES, (part + 1) * REPLAY_MESSAGES),
    );
  }

  #ask(request: number, question: Question): boolean {
    const subject = subjectOf(question);
    const isLost = subject
      ? this.#lostNames.delete(subject) && !repeatable.has(question.op)
      : question.op === "next" && this.#lineage.isLostStream(question.hold);
    if (isLost) this.#tellSoon([refusal(request, subject ?? "the stream")]);
    else this.#asked.set(request, question);
    return !isLost;
  }

  #answer({ request, value, failure }: Reply): boolean {
    const question = this.#asked.get(request);
    if (!question) return true;
    this.#asked.delete(request);
    if (value && lostBytes.has(value.bytes)) {
      this.#ends.send([{ type: "ask", request, question }]);
      return false;
    }
    if (question.op === "acquire" && !failure) this.#leases.set(request, question);
    const subject = subjectOf(question);
    if (subject && this.#usedNames.size + this.#lostNames.size < REMEMBERED_NAMES) this.#usedNames.add(subject);
    return true;
  }

  #tellSoon(events: ClientEvent[]): void {
    if (events.length > 0) queueMicrotask(() => this.#ends.tell(events));
  }
}
