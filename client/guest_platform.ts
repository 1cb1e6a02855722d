/**
 * The client's platform inside a sandbox. Encoded values stay with the host, which knows each by a ticket: a guest that
 * could write their bytes could feed another guest's engine anything.
 */
import type { ClientEvent, ClientLink } from "../wire/client_messages.ts";
import type { Codec } from "../wire/codec/codec.ts";
import type { Realm } from "../wire/codec/realm.ts";
import type { TaskClient } from "../wire/task_runtime.ts";
import type { Parts, Value } from "../wire/value.ts";
import type { Platform } from "./platform.ts";
import { openTaskClient } from "./task_client.ts";

/** What the sandbox lends its client. */
interface Guest {
  codec: Codec;
  realm: Realm;
  callHost(name: string, ...args: unknown[]): unknown;
  sendHost(name: string, parts: Parts): unknown;
  lane(): number;
}

type Received = Value & { parts: Parts };

let stashed: Parts[] = [];
let listener: ((events: ClientEvent[]) => void) | undefined;

/** Keeps a value of the events that come next. */
export function stash(parts: Parts): void {
  stashed.push(parts);
}

export function receive(json: string): void {
  const events: (ClientEvent & { value?: unknown; failure?: { thrown?: unknown } })[] = JSON.parse(json);
  for (const event of events) {
    if (event.value !== undefined) event.value = { parts: stashed[event.value as number] } as Received;
    if (event.failure?.thrown !== undefined) {
      event.failure.thrown = { parts: stashed[event.failure.thrown as number] } as Received;
    }
  }
  stashed = [];
  listener?.(events);
}

export function openGuestClient({ codec, realm, callHost, sendHost, lane }: Guest): TaskClient {
  let names: [session: string, owner: string] | undefined;
  const nameAt = (index: number) => (names ??= callHost("session") as [string, string])[index];
  const platform: Platform = {
    codec,
    realm,
    pack: (encoded) => ({ bytes: [], ticket: sendHost("pack", encoded), refs: encoded.refs }) as unknown as Value,
    unpack: (value) => (value as Received).parts,
    warn: (...message) => console.error("%s", ...message),
    nearest: (name, candidates) => callHost("nearest", name, candidates) as string,
    task: { owner: () => nameAt(1), lane },
  };
  const openLink = (): ClientLink => ({
    session: nameAt(0),
    listen: (receive) => void (listener = receive),
    send: (messages) => void callHost("client", JSON.stringify(messages)),
    setBusy: (isBusy) => void callHost("busy", isBusy),
    close: () => Promise.resolve(),
  });
  return openTaskClient(platform, openLink);
}
