/**
 * The calling end of a WebSocket (RFC 6455), for binary messages. The built-in class will not do: it always holds the
 * process open, and hides the status with which a server refused it.
 */
import { Buffer } from "node:buffer";
import { connect, isIP, type Socket as TcpSocket } from "node:net";
import process from "node:process";
import { endpointOf, type Target } from "./address.ts";
import { LONGEST_FRAME_BYTES, type Socket } from "./channel.ts";

const Opcode = { binary: 2, close: 8, ping: 9, pong: 10 } as const;
const LONGEST_RESPONSE_HEAD_BYTES = 64 * 1024;
/** How long a closing socket has to send what it still holds. */
const LINGER_MS = 2_000;

/** Why a socket closed: the server's answer in place of an upgrade (0 if that was not HTTP), or a system error. */
export interface Closure {
  status?: number;
  error?: Error & { code?: string };
}

export interface SocketEvents {
  onOpen(): void;
  onMessage(bytes: Uint8Array): void;
  /** Not called after `close()`. */
  onClose(closure: Closure): void;
}

const masks = new Uint32Array(1024);
let nextMask = masks.length;

function frameOf(opcode: number, payload: Uint8Array): Uint8Array {
  const { length } = payload;
  const head = 6 + (length < 126 ? 0 : length < 65_536 ? 2 : 8);
  // The payload starts at a multiple of four, so that it is masked a word at a time.
  const words = new Uint32Array(4 + Math.ceil(length / 4));
  const frame = Buffer.from(words.buffer, 16 - head, head + length);
  frame[0] = 0x80 | opcode;
  frame[1] = 0x80 | (length < 126 ? length : length < 65_536 ? 126 : 127);
  if (length >= 65_536) frame.writeUInt32BE(length, 6);
  else if (length >= 126) frame.writeUInt16BE(length, 2);
  frame.set(payload, head);
  if (nextMask === masks.length) crypto.getRandomValues(masks), nextMask = 0;
  const mask = words[3] = masks[nextMask++];
  for (let i = 4; i < words.length; i++) words[i] ^= mask;
  return frame;
}

export class CallingSocket implements Socket {
  /** Resolves when the connection has ended. */
  readonly closed: Promise<void>;
  #tcp: TcpSocket;
  #events: SocketEvents | undefined;
  #isOpen = false;
  #unread: Buffer[] = [];
  #unreadBytes = 0;
  #neededBytes = 0;
  #fragments: Uint8Array[] = [];
  #fragmentBytes = 0;

  constructor({ url, token, ca }: Target, route: string, events: SocketEvents) {
    const endpoint = endpointOf(url);
    const servername = isIP(endpoint.host) ? undefined : endpoint.host;
    const tcp = this.#tcp = url.protocol === "https:"
      ? process.getBuiltinModule("node:tls").connect({ ...endpoint, servername, ca })
      : connect(endpoint);
    this.#events = events;
    this.closed = new Promise((resolve) => tcp.on("close", () => resolve()));
    tcp.on("data", (chunk: Buffer) => this.#read(chunk));
    tcp.on("error", (error) => this.#fail({ error }));
    tcp.on("close", () => this.#fail({}));
    // The token is written only once the server's certificate has been checked.
    tcp.once(url.protocol === "https:" ? "secureConnect" : "connect", () => {
      const key = Buffer.from(crypto.getRandomValues(new Uint8Array(16))).toString("base64");
      tcp.setNoDelay(true);
      tcp.write(
        `GET ${url.pathname}${route} HTTP/1.1\r\nHost: ${url.host}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n` +
          `Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${key}\r\n` +
          `${token ? `Authorization: Bearer ${token}\r\n` : ""}\r\n`,
      );
    });
    tcp.unref();
  }

  /** This host's address on the way to the server. */
  get localAddress(): string | undefined {
    return this.#tcp.localAddress;
  }

  send(message: Uint8Array): void {
    if (this.#events) this.#tcp.write(frameOf(Opcode.binary, message));
  }

  close(): void {
    if (!this.#events) return;
    this.#events = undefined;
    if (!this.#isOpen) return void this.#tcp.destroy();
    this.#tcp.write(frameOf(Opcode.close, Uint8Array.of(0x03, 0xe8)));
    const timer = (setTimeout(() => this.#tcp.destroy(), LINGER_MS) as unknown as NodeJS.Timeout).unref();
    this.closed.then(() => clearTimeout(timer));
  }

  #fail(closure: Closure): void {
    const events = this.#events;
    this.#events = undefined;
    this.#tcp.destroy();
    events?.onClose(closure);
  }

  #read(chunk: Buffer): void {
    if (!this.#events) return void this.#tcp.end();
    this.#unread.push(chunk);
    if ((this.#unreadBytes += chunk.length) < this.#neededBytes) return;
    let bytes = this.#unread.length === 1 ? chunk : Buffer.concat(this.#unread);
    while (this.#events && bytes.length > 0) {
      this.#neededBytes = 0;
      const used = this.#isOpen ? this.#readFrame(bytes) : this.#readResponse(bytes);
      if (used === 0) break;
      bytes = bytes.subarray(used);
    }
    this.#unread = bytes.length > 0 ? [bytes] : [];
    this.#unreadBytes = bytes.length;
  }

  /** Each of these gives the bytes that it used, which are none if more must come first. */
  #readResponse(bytes: Buffer): number {
    const end = bytes.indexOf("\r\n\r\n");
    const start = bytes.toString("latin1", 0, 12);
    if (end < 0 && bytes.length < LONGEST_RESPONSE_HEAD_BYTES && "HTTP/".startsWith(start.slice(0, 5))) return 0;
    const status = end < 0 ? 0 : Number(/^HTTP\/1\.. (\d{3})/.exec(start)?.[1] ?? 0);
    if (status !== 101) this.#fail({ status });
    else this.#isOpen = true, this.#events!.onOpen();
    return end + 4;
  }

  #readFrame(bytes: Buffer): number {
    const short = bytes[1] & 0x7f;
    const head = short < 126 ? 2 : short === 126 ? 4 : 10;
    if (bytes.length < head) return 0;
    const length = short < 126 ? short : short === 126 ? bytes.readUInt16BE(2) : Number(bytes.readBigUInt64BE(2));
    const opcode = bytes[0] & 0x0f;
    if (opcode === Opcode.close || length + this.#fragmentBytes > LONGEST_FRAME_BYTES) {
      this.#fail({});
      return 0;
    }
    if (bytes.length < (this.#neededBytes = head + length)) return 0;
    this.#neededBytes = 0;
    const payload = new Uint8Array(bytes.buffer, bytes.byteOffset + head, length);
    if (opcode === Opcode.ping) this.#tcp.write(frameOf(Opcode.pong, payload));
    else if (opcode !== Opcode.pong) this.#readFragment(payload, bytes[0] >= 0x80);
    return head + length;
  }

  #readFragment(payload: Uint8Array, isLast: boolean): void {
    if (isLast && this.#fragments.length === 0) return this.#events!.onMessage(payload);
    this.#fragments.push(payload);
    this.#fragmentBytes = isLast ? 0 : this.#fragmentBytes + payload.length;
    if (isLast) this.#events!.onMessage(Buffer.concat(this.#fragments.splice(0)));
  }
}
