/** HTTP requests over `node:http`, which unlike `fetch` takes certificates the same way on both runtimes. */
import { Buffer } from "node:buffer";
import type { Agent } from "node:http";
import process from "node:process";
import { endpointOf, type Target } from "./address.ts";

/** The longest response that is read. A slice's head lists the keys inside its value. */
export const LONGEST_BODY_BYTES: number = 128 * 1024 * 1024;
const STALL_MS = 60_000;

export interface Call {
  method: "GET" | "POST" | "PUT";
  route: string;
  body?: Uint8Array | string;
  headers?: Record<string, string>;
  /** Where to put the answer if it fits, as fresh memory costs more than the transfer does. */
  into?: Uint8Array;
  signal?: AbortSignal;
  /** Fails the call if nothing comes for this long. */
  stallMs?: number;
}

export interface Answer {
  status: number;
  body: Uint8Array;
}

const agents = new Map<string, Agent>();

/** Rejects only if no whole answer came. */
export function call({ url, token, ca }: Target, request: Call): Promise<Answer> {
  const { method, route, signal, stallMs = STALL_MS } = request;
  const body = typeof request.body === "string" ? Buffer.from(request.body) : request.body;
  const http = url.protocol === "https:"
    ? process.getBuiltinModule("node:https")
    : process.getBuiltinModule("node:http");
  if (!agents.has(url.protocol)) agents.set(url.protocol, new http.Agent({ keepAlive: true }));
  const headers = { ...request.headers };
  if (token) headers.authorization = `Bearer ${token}`;
  if (body) headers["content-length"] = String(body.length);
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const options = { ...endpointOf(url), path: url.pathname + route, method, headers, ca };
    const outgoing = http.request({ ...options, agent: agents.get(url.protocol) });
    const stall = setTimeout(() => fail(new Error("it did not answer")), stallMs) as unknown as NodeJS.Timeout;
    const abort = () => fail(signal!.reason);
    let isOver = false;
    const tidy = () => {
      isOver = true;
      clearTimeout(stall);
      signal?.removeEventListener("abort", abort);
    };
    const fail = (error: unknown) => {
      tidy();
      reject(error);
      outgoing.destroy();
    };
    signal?.addEventListener("abort", abort);
    outgoing.on("error", fail).on("response", (response) => {
      const chunks: Buffer[] = [];
      const into = Number(response.headers["content-length"]) <= (request.into?.length ?? -1)
        ? request.into
        : undefined;
      let length = 0;
      response.on("error", fail).on("data", (chunk: Buffer) => {
        if (isOver) return;
        stall.refresh();
        if (!into) chunks.push(chunk);
        else into.set(chunk, length);
        if ((length += chunk.length) > LONGEST_BODY_BYTES) fail(new Error("its answer is too long"));
      }).on("end", () => {
        if (!response.complete) return fail(new Error("its answer was cut short"));
        tidy();
        const body = into?.subarray(0, length) ?? (chunks.length === 1 ? chunks[0] : Buffer.concat(chunks));
        resolve({ status: response.statusCode!, body });
      });
    });
    outgoing.end(body);
  });
}
