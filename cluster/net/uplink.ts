/** A client's or worker's end of its link. Whole messages go in and come out; sockets and parcels stay inside. */
import { allocate } from "../../wire/allocate.ts";
import { limits } from "../../wire/limits.ts";
import type { Refusal, Remark } from "../../wire/link_messages.ts";
import { formatSize } from "../../wire/units.ts";
import { showAddress } from "./address.ts";
import { decodeBatch, encodeBatches, type Lift, Lowered } from "./batches.ts";
import { Channel } from "./channel.ts";
import { type Caller, Dialer } from "./dialer.ts";
import { Gate, type Subjects } from "./gate.ts";
import { ParcelPost } from "./parcel_post.ts";

/** Bytes in a message that never came, as the worker that had them was lost on the way. */
export const lostBytes: WeakSet<Uint8Array> = new WeakSet();

/** What makes a link a client's or a worker's. */
export interface Party<In, Out> {
  /** Checks the shapes of messages, and gives one for each. Throws `Violation`. */
  check(messages: unknown[]): In[];
  subjectsIn(message: In): Subjects;
  subjectsOut(message: Out): Subjects;
  receive(messages: In[]): void;
  /** Sees messages as they leave, which none does while there is no socket, and gives those to send. */
  record(messages: Out[]): Out[];
  /** Gives what a server that has restarted must be told first. */
  replay(): Out[];
  onAttach?(isNewEpoch: boolean, localAddress: string | undefined): void;
  onDetach?(): void;
  onEnd(refusal: Refusal): void;
}

type Parcel = [parcel: number, bytes: Uint8Array];

export class Uplink<In, Out extends object> {
  #caller: Caller;
  #party: Party<In, Out | Remark>;
  #dialer: Dialer;
  #channel: Channel | undefined;
  #post: ParcelPost | undefined;
  #incoming: Gate<In>;
  #outgoing = new Gate<Lowered>((messages) => this.#transmit(messages));
  /** What was sent while there was no socket. */
  #held: (Out | Remark)[][] = [];
  #whenAttached: (() => void)[] = [];
  #nextParcel = 1;
  #lifted: Parcel[] = [];
  #isEnded = false;

  constructor(caller: Caller, party: Party<In, Out | Remark>) {
    this.#caller = caller;
    this.#party = party;
    this.#incoming = new Gate((messages) => party.receive(messages));
    this.#dialer = new Dialer(caller, {
      channelFor: (isNewEpoch) => isNewEpoch ? this.#newChannel() : this.#channel!,
      onAttach: (isNewEpoch, localAddress) => this.#onAttach(isNewEpoch, localAddress),
      onDetach: () => {
        this.#post!.pause();
        party.onDetach?.();
      },
      onEnd: (refusal) => {
        this.#end();
        party.onEnd(refusal);
      },
    });
  }

  /** The requests of the present epoch. */
  get post(): ParcelPost | undefined {
    return this.#post;
  }

  get isAttached(): boolean {
    return this.#channel?.isAttached === true;
  }

  get isDelivered(): boolean {
    return this.#isEnded || (this.#held.length === 0 && this.#outgoing.isEmpty && this.#channel?.isDelivered !== false);
  }

  start(): void {
    this.#dialer.start();
  }

  send(messages: (Out | Remark)[]): void {
    if (this.isAttached) this.#lower(this.#party.record(messages));
    else if (!this.#isEnded) this.#held.push(messages);
  }

  /** Resolves once the server has all that was sent, or the link has ended. */
  async delivered(): Promise<void> {
    let channel: Channel | undefined;
    do {
      if (!this.isAttached && !this.#isEnded) await new Promise<void>((resolve) => this.#whenAttached.push(resolve));
      channel = this.#channel;
      await this.#outgoing.emptied();
      if (!this.#isEnded) await channel!.delivered();
    } while (channel !== this.#channel);
  }

  /** Ends the link at once. What has not been delivered may be lost. */
  close(): Promise<void> {
    this.#end();
    return this.#dialer.stop();
  }

  #end(): void {
    this.#isEnded = true;
    this.#held = [];
    this.#dropTransfers();
    for (const resolve of this.#whenAttached.splice(0)) resolve();
  }

  #dropTransfers(): void {
    this.#post?.close();
    this.#incoming.clear();
    this.#outgoing.clear();
  }

  #newChannel(): Channel {
    const { target, secret } = this.#caller;
    const isRestart = this.#channel !== undefined;
    this.#dropTransfers();
    this.#channel?.end();
    this.#post = new ParcelPost(target, secret, (why) =>
      this.#dialer.end({
        reason: "refused",
        message: `Cannot move a large value to or from ${showAddress(target.url)}, as ${why}. ` +
          `A proxy on the way must pass on bodies of ${formatSize(limits.sliceBytes)} and a little more.`,
      }));
    this.#channel = new Channel({
      onBatch: (batch) => this.#onBatch(batch),
      onBye: (refusal) => this.#dialer.end(refusal ?? { reason: "refused", message: "The server ended the link." }),
    });
    if (isRestart) this.#lower([...this.#party.replay(), { type: "replayed" }]);
    return this.#channel;
  }

  #onAttach(isNewEpoch: boolean, localAddress: string | undefined): void {
    this.#post!.resume();
    for (const messages of this.#held.splice(0)) this.send(messages);
    this.#party.onAttach?.(isNewEpoch, localAddress);
    for (const resolve of this.#whenAttached.splice(0)) resolve();
  }

  #lift: Lift = (bytes) => {
    this.#lifted.push([this.#nextParcel, bytes]);
    return [this.#nextParcel++, bytes.length];
  };

  #lower(messages: (Out | Remark)[]): void {
    const post = this.#post!;
    const free: Lowered[] = [];
    for (const message of messages) {
      const lowered = new Lowered(message, this.#lift);
      if (this.#lifted.length > 0 || !this.#outgoing.isEmpty) {
        const parcels = this.#lifted.splice(0);
        const upload = async () => void await Promise.all(parcels.map((parcel) => post.upload(...parcel)));
        if (this.#outgoing.holds(lowered, this.#party.subjectsOut(message), parcels[0] && upload)) continue;
      }
      free.push(lowered);
    }
    this.#transmit(free);
  }

  #transmit(messages: Lowered[]): void {
    for (const batch of encodeBatches(messages)) this.#channel!.send(batch);
  }

  #onBatch(batch: Uint8Array): void {
    const awaited = new Map<number, Parcel[]>();
    const messages = this.#party.check(decodeBatch(batch, (parcel, size, index) => {
      const bytes = allocate(size);
      if (!awaited.has(index)) awaited.set(index, []);
      awaited.get(index)!.push([parcel, bytes]);
      return bytes;
    }));
    if (awaited.size === 0 && this.#incoming.isEmpty) return this.#party.receive(messages);
    this.#party.receive(messages.filter((message, index) => {
      const parcels = awaited.get(index);
      return !this.#incoming.holds(
        message,
        this.#party.subjectsIn(message),
        parcels && (() => this.#download(parcels)),
      );
    }));
  }

  async #download(parcels: Parcel[]): Promise<void> {
    const post = this.#post!;
    await Promise.all(
      parcels.map(async ([parcel, bytes]) => await post.download(parcel, bytes) || lostBytes.add(bytes)),
    );
    if (post !== this.#post) return;
    this.#transmit([new Lowered({ type: "taken", parcels: parcels.map(([parcel]) => parcel) }, this.#lift)]);
  }
}
