import { allocate } from "../../wire/allocate.ts";
import { limits } from "../../wire/limits.ts";
import type { Value } from "../../wire/value.ts";
import type { PieceRequest } from "../../wire/worker_schema.ts";
import type { Log } from "../log.ts";
import { isLoopback, showAddress, type Target } from "../net/address.ts";
import { type Call, call } from "../net/http.ts";
import { decodePiece, moveSlices, type Piece } from "../net/slices.ts";

/** A peer that is silent this long is asked through the server, which knows whether it is alive. */
const STALL_MS = 5_000;
/** How long a peer that could not be reached is not tried again. */
const SHUN_MS = 60_000;

/** Room for the head of any piece but the first. */
const HEAD_BYTES = 64;

interface Peer {
  url: URL;
  shunnedUntilMs: number;
}

/** Fetches values from other workers: directly where it can, and else through the server. */
export class Peers {
  /** Whether loopback addresses lead to the same host for this worker as for the server. */
  isBesideServer = false;
  #peers = new Map<string, Peer>();
  #server: Target;
  #relay: (request: Call) => Promise<Uint8Array | undefined>;
  #log: Log;

  constructor(server: Target, relay: (request: Call) => Promise<Uint8Array | undefined>, log: Log) {
    this.#server = server;
    this.#relay = relay;
    this.#log = log;
  }

  locate(name: string, address: string | undefined): void {
    const url = address === undefined ? undefined : URL.parse(address.replace(/\/*$/, "/"));
    // What goes to the server encrypted never goes to a peer in the clear.
    const isSafe = url?.protocol === "https:" || this.#server.url.protocol === "http:";
    if (url && isSafe) this.#peers.set(name, { url, shunnedUntilMs: 0 });
    else this.#peers.delete(name);
  }

  async fetch(worker: string, key: string): Promise<Value | undefined> {
    const first = await this.#piece({ worker, key, from: 0 });
    if (!first) return undefined;
    const bytes = allocate(first.size);
    bytes.set(first.slice);
    const spare: Uint8Array[] = [];
    const isWhole = first.size <= limits.sliceBytes || await moveSlices(first.size, limits.sliceBytes, async (from) => {
      const into = spare.pop() ?? new Uint8Array(limits.sliceBytes + HEAD_BYTES);
      const piece = await this.#piece({ worker, key, from }, into);
      if (piece?.version !== first.version || piece.size !== first.size) return false;
      bytes.set(piece.slice, from);
      spare.push(into);
      return true;
    });
    return isWhole ? { bytes, refs: first.refs } : undefined;
  }

  async #piece(request: PieceRequest, into?: Uint8Array): Promise<Piece | undefined> {
    const asking = { method: "POST" as const, body: JSON.stringify(request), into };
    const bytes = await this.#askDirectly(request.worker, asking) ??
      await this.#relay({ ...asking, route: "link/pieces" });
    return bytes && decodePiece(bytes, request.from);
  }

  async #askDirectly(name: string, asking: Omit<Call, "route">): Promise<Uint8Array | undefined> {
    const peer = this.#peers.get(name);
    if (!peer || peer.shunnedUntilMs > Date.now() || (isLoopback(peer.url.hostname) && !this.isBesideServer)) return;
    try {
      const target = { ...this.#server, url: peer.url };
      const answer = await call(target, { ...asking, route: "values", stallMs: STALL_MS });
      if (answer.status === 200) return answer.body;
      throw new Error(`it answers with HTTP ${answer.status}`);
    } catch (error) {
      if (peer.shunnedUntilMs > Date.now()) return;
      peer.shunnedUntilMs = Date.now() + SHUN_MS;
      this.#log(
        `Cannot reach the worker ${JSON.stringify(name)} at ${showAddress(peer.url)} (${(error as Error).message}), ` +
          "so its values come through the server. If it is alive, check its --advertise.",
      );
    }
  }
}
