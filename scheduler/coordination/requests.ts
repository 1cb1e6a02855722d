import type { Reply } from "../../wire/client_messages.ts";
import type { Fault } from "../../wire/errors.ts";
import type { Failure } from "../../wire/tasks.ts";

type Answer = Pick<Reply, "data" | "value">;

/** One `ask`. It is open while it waits, and after its answer if that was a loan or a lease. */
export class Request {
  /** Undoes the wait, the loan or the lease. */
  onAbort: (() => void) | undefined;
  onAccept: (() => void) | undefined;
  answered = false;
  open = true;
  readonly #requests: Requests;

  constructor(requests: Requests, readonly session: string, readonly id: number) {
    this.#requests = requests;
  }

  answer(answer?: Answer): void {
    this.#finish({ type: "reply", request: this.id, ...answer });
  }

  fail(failure: Failure): void {
    this.#finish({ type: "reply", request: this.id, failure });
  }

  refuse(name: Fault["name"], message: string): void {
    this.fail({ fault: { name, message } });
  }

  /** Answers, and stays open until it is aborted. */
  grant(revoke: () => void): void {
    this.answered = true;
    this.onAbort = revoke;
    this.#requests.send(this.session, { type: "reply", request: this.id });
  }

  /** Answers, and stays open until it is accepted or aborted. */
  lend(answer: Answer, onAccept: () => void, onAbort: () => void): void {
    this.answered = true;
    this.onAccept = onAccept;
    this.onAbort = onAbort;
    this.#requests.send(this.session, { type: "reply", request: this.id, loan: true, ...answer });
  }

  #finish(reply: Reply): void {
    if (!this.open) return;
    this.#requests.close(this);
    this.#requests.send(this.session, reply);
  }
}

/** The open requests of every session. */
export class Requests {
  readonly #bySession = new Map<string, Map<number, Request>>();

  constructor(readonly send: (session: string, reply: Reply) => void) {}

  /** Opens a request, unless its number is in use: that is answered with a fault. */
  open(session: string, id: number): Request | undefined {
    let open = this.#bySession.get(session);
    if (!open) this.#bySession.set(session, open = new Map());
    if (open.has(id)) {
      const fault: Fault = { name: "ClusterError", message: `Cannot take request ${id} as it is open already.` };
      this.send(session, { type: "reply", request: id, failure: { fault } });
      return undefined;
    }
    const request = new Request(this, session, id);
    open.set(id, request);
    return request;
  }

  find(session: string, id: number): Request | undefined {
    return this.#bySession.get(session)?.get(id);
  }

  countOf(session: string): number {
    return this.#bySession.get(session)?.size ?? 0;
  }

  close(request: Request): void {
    request.open = false;
    this.#bySession.get(request.session)?.delete(request.id);
  }

  accept(session: string, id: number): void {
    const request = this.find(session, id);
    if (!request?.onAccept) return;
    this.close(request);
    request.onAccept();
  }

  abort(session: string, id: number): void {
    const request = this.find(session, id);
    if (request) this.#end([request]);
  }

  endSession(session: string): void {
    const open = this.#bySession.get(session);
    if (open) this.#end([...open.values()]);
    this.#bySession.delete(session);
  }

  /** Fails every request that waits, and takes back every loan and lease. */
  failAll(failure: Failure, spared: (request: Request) => boolean): void {
    this.#end(this.all().filter((request) => !spared(request)), failure);
  }

  all(): Request[] {
    return [...this.#bySession.values()].flatMap((open) => [...open.values()]);
  }

  #end(requests: Request[], failure?: Failure): void {
    // Waits go first, so that what the others give back is not handed to a request that is ending too.
    for (const answered of [false, true]) {
      for (const request of requests) {
        if (!request.open || request.answered !== answered) continue;
        if (failure && !answered) request.fail(failure);
        else this.close(request);
        request.onAbort?.();
      }
    }
  }
}
