import type { ClientEvent, ClientMessage } from "../../wire/client_messages.ts";
import { errorOf, type Fault } from "../../wire/errors.ts";
import type { FromClient } from "../../wire/link_messages.ts";
import { clientEvent } from "../../wire/link_schema.ts";
import { onceATick } from "../../wire/once_a_tick.ts";
import { KeepAlive } from "../keep_alive.ts";
import { showAddress } from "../net/address.ts";
import { check } from "../net/check.ts";
import type { Caller } from "../net/dialer.ts";
import { Journal } from "../net/journal.ts";
import { sessionOf } from "../net/secrets.ts";
import { Uplink } from "../net/uplink.ts";
import { onExit } from "./on_exit.ts";

/** How long `close` waits for a server that is away, when it still has work to hand over. */
const PARTING_MS = 5_000;
/** A cut that is mended sooner than this is not worth a word. */
const QUIET_MS = 1_000;
const ONE_LINE = ["session"];

/** These only let go of something, which a session's end does as well. */
const isTidying = ({ type }: ClientMessage): boolean => type === "release" || type === "abort" || type === "accept";

/** A client's way to a served cluster. */
export class RemoteLink {
  /** Resolves when the server has first let it in, and rejects if it would not. */
  readonly opened: Promise<void>;
  #uplink: Uplink<ClientEvent, FromClient>;
  #keepAlive = new KeepAlive();
  #isBusy = false;
  /** Whether something was sent that the process must not end without delivering. */
  #owesWork = false;
  #reviewSoon = onceATick(() => this.#review());
  #forgetExit: () => void;
  #absence: NodeJS.Timeout | undefined;

  constructor(caller: Caller, receive: (events: ClientEvent[]) => void) {
    const opening = Promise.withResolvers<void>();
    const cluster = `the cluster at ${showAddress(caller.target.url)}`;
    const warn = (message: string) => receive([{ type: "warning", message }]);
    let hasWarned = false;
    const warnIfWaiting = () => {
      if (hasWarned || !this.#isBusy) return;
      hasWarned = true;
      warn(`lost the connection to ${cluster}. Trying again for up to ${caller.reconnectMs / 1000} s.`);
    };
    const journal = new Journal(sessionOf(caller.secret), { tell: receive, send: (messages) => uplink.send(messages) });
    const uplink: Uplink<ClientEvent, FromClient> = this.#uplink = new Uplink<ClientEvent, FromClient>(caller, {
      check: (events) => events.map((event) => check(clientEvent, event)),
      subjectsIn: (event) => event.type === "reply" ? [event.request] : ONE_LINE,
      subjectsOut: () => ONE_LINE,
      receive: (events) => receive(journal.received(events)),
      record: (messages) => journal.sent(messages as ClientMessage[]),
      replay: () => journal.replay().map((messages) => ({ type: "replay", messages })),
      onAttach: () => {
        clearInterval(this.#absence);
        if (hasWarned) warn(`${cluster} is back.`);
        hasWarned = false;
        opening.resolve();
      },
      onDetach: () => this.#absence = (setInterval(warnIfWaiting, QUIET_MS) as unknown as NodeJS.Timeout).unref(),
      onEnd: ({ message }) => {
        const fault: Fault = { name: "ClusterError", message };
        this.#tidy();
        opening.reject(errorOf(fault));
        receive([{ type: "closed", fault }]);
      },
    });
    this.opened = opening.promise;
    this.opened.catch(() => {});
    // Without a goodbye the server would keep the session for a while, in case it had only been cut off.
    this.#forgetExit = onExit(() => uplink.close());
    uplink.start();
  }

  send(messages: ClientMessage[]): void {
    this.#uplink.send(messages);
    if (messages.every(isTidying)) return;
    this.#owesWork = true;
    if (!this.#isBusy) this.#reviewSoon();
  }

  setBusy(isBusy: boolean): void {
    this.#isBusy = isBusy;
    if (isBusy) this.#keepAlive.set(true);
    else this.#reviewSoon();
  }

  async close(): Promise<void> {
    const uplink = this.#uplink;
    this.setBusy(true);
    if (this.#owesWork) {
      const giveUp = setInterval(() => uplink.isAttached || uplink.close(), PARTING_MS);
      await uplink.delivered();
      clearInterval(giveUp);
    }
    await uplink.close();
    this.#tidy();
  }

  #tidy(): void {
    clearInterval(this.#absence);
    this.#keepAlive.close();
    this.#forgetExit();
  }

  #review(): void {
    if (this.#isBusy) return;
    this.#owesWork &&= !this.#uplink.isDelivered;
    this.#keepAlive.set(this.#owesWork);
    if (this.#owesWork) this.#uplink.delivered().then(this.#reviewSoon);
  }
}
