/** Where Deno's and Bun's HTTP servers differ. */
import type { Context } from "hono";
import { ClusterError } from "../../wire/errors.ts";
import { addressOf, unbracket } from "./address.ts";
import { LONGEST_FRAME_BYTES, type Socket } from "./channel.ts";
import { LONGEST_BODY_BYTES } from "./http.ts";

/** A certificate chain and its private key, as PEM text. */
export interface Tls {
  /** The certificate, then any that lead from it to its authority. */
  cert: string;
  /** The certificate's private key. */
  key: string;
}

export interface SocketHandler {
  /** A text message comes as `undefined`. */
  onMessage(bytes: Uint8Array | undefined): void;
  onClose(): void;
}

interface BunSocket {
  data: { accept(socket: Socket): SocketHandler; handler?: SocketHandler };
  send(bytes: Uint8Array): number;
  close(): void;
}

interface BunServer {
  port: number;
  upgrade(request: Request, options: { data: BunSocket["data"] }): boolean;
  timeout(request: Request, seconds: number): void;
  stop(closeConnections: boolean): Promise<void>;
  unref(): void;
}

const { Bun } = globalThis as { Bun?: { serve(options: object): BunServer } };

/** What `Bun.serve` takes as `websocket`. A client may be silent for as long as its own thread is blocked. */
export const websocket: object = {
  idleTimeout: 0,
  sendPings: false,
  maxPayloadLength: LONGEST_FRAME_BYTES,
  closeOnBackpressureLimit: true,
  open(socket: BunSocket) {
    socket.data.handler = socket.data.accept({ send: (bytes) => void socket.send(bytes), close: () => socket.close() });
  },
  message(socket: BunSocket, message: string | Uint8Array) {
    socket.data.handler?.onMessage(typeof message === "string" ? undefined : message);
  },
  close: (socket: BunSocket) => socket.data.handler?.onClose(),
};

function bunServerOf({ env }: Context): BunServer | undefined {
  return env && "server" in env ? env.server : env;
}

/** Lets a request take its time. Bun otherwise cuts one that is silent for ten seconds. */
export function allowWaiting(context: Context): void {
  if (Bun) bunServerOf(context)?.timeout?.(context.req.raw, 0);
}

/** Turns a request into a socket. Gives nothing if it does not ask for that. */
export function upgrade(context: Context, accept: (socket: Socket) => SocketHandler): Response | undefined {
  const request = context.req.raw;
  if (request.headers.get("upgrade")?.toLowerCase() !== "websocket") return undefined;
  if (Bun) {
    const server = bunServerOf(context);
    if (!server?.upgrade) {
      throw new ClusterError(
        "Cannot take a WebSocket, as the app was not given Bun's server. Pass it on: app.fetch(request, server), " +
          "or beside bindings of your own, app.fetch(request, { ...bindings, server }).",
      );
    }
    return server.upgrade(request, { data: { accept } }) ? new Response(null) : undefined;
  }
  const { socket, response } = Deno.upgradeWebSocket(request, { idleTimeout: 0 });
  socket.binaryType = "arraybuffer";
  socket.onopen = () => {
    const handler = accept({
      send: (bytes) => void (socket.readyState === WebSocket.OPEN && socket.send(bytes as Uint8Array<ArrayBuffer>)),
      close: () => socket.close(),
    });
    socket.onmessage = ({ data }) => handler.onMessage(typeof data === "string" ? undefined : new Uint8Array(data));
    socket.onclose = socket.onerror = () => handler.onClose();
  };
  return response;
}

export interface Listener {
  port: number;
  /** Lets the process end while it listens. */
  unref(): void;
  /** Does not wait for callers that linger. */
  close(): void;
}

type Fetch = (request: Request, env?: object) => Response | Promise<Response>;

function listenOrThrow(fetch: Fetch, hostname: string, port: number, tls: Tls | undefined): Listener {
  if (Bun) {
    const server = Bun.serve({ hostname, port, tls, fetch, websocket, maxRequestBodySize: LONGEST_BODY_BYTES });
    return { port: server.port, unref: () => server.unref(), close: () => void server.stop(true) };
  }
  const server = Deno.serve({ hostname, port, ...tls, onListen() {} }, fetch);
  return {
    port: server.addr.port,
    unref: () => server.unref(),
    close() {
      server.unref();
      server.shutdown().catch(() => {});
    },
  };
}

export function listen(fetch: Fetch, host: string, port: number, tls?: Tls): Listener {
  try {
    return listenOrThrow(fetch, unbracket(host), port, tls);
  } catch (error) {
    const { code, name, message } = error as Error & { code?: string };
    const fix = code === "EADDRINUSE" || name === "AddrInUse"
      ? "The port is in use, or the host is not this one's. Choose another with --port or --host."
      : `${message}. Check --host${tls ? ", --port, --tls-cert and --tls-key" : " and --port"}.`;
    throw new ClusterError(`Cannot listen on ${addressOf(host, port, tls !== undefined)}. ${fix}`);
  }
}
