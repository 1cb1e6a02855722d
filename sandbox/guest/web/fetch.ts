import { callHost } from "../host.ts";
import type { AbortSignal } from "./abort.ts";
import { askUnlessAborted } from "./abortable.ts";
import { BodyStream } from "./body_stream.ts";
import { Request, type RequestOptions, signalOf } from "./request.ts";
import { Response } from "./response.ts";

interface Head {
  /** The host's name for the body, if there is one. */
  id: string | null;
  headers: string[][];
  status: number;
  statusText: string;
  url: string;
  redirected: boolean;
}

function remoteBody(id: string, signal?: AbortSignal | null): BodyStream {
  const close = () => {
    signal?.removeEventListener("abort", close);
    callHost("closeBody", id);
  };
  if (signal?.aborted) close();
  else signal?.addEventListener("abort", close);
  return new BodyStream({
    async pull() {
      const piece = await askUnlessAborted("readBody", [id], signal) as Uint8Array | null;
      if (!piece) close();
      return piece;
    },
    cancel: close,
  });
}

export async function fetch(input: unknown, options?: RequestOptions): Promise<Response> {
  const request = new Request(input, options);
  const signal = signalOf(request);
  const args = [request.url, request.method, [...request.headers], request.body && await request.bytes()];
  const { id, headers, ...head } = await askUnlessAborted("fetch", [...args, request.redirect], signal) as Head;
  // Assigned afterwards, as a server may send a status that the constructor refuses.
  return Object.assign(new Response(id && remoteBody(id, signal), { headers }), head, { type: "basic" });
}
