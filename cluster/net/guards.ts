/** What stands before the routes of a server and of a worker. */
import { Buffer } from "node:buffer";
import { timingSafeEqual } from "node:crypto";
import type { Context, MiddlewareHandler } from "hono";
import type { Role } from "../../wire/link_messages.ts";
import { allowWaiting } from "./runtime.ts";
import { digestOf } from "./secrets.ts";

export class Tokens {
  #digests: [Role, Uint8Array][];

  constructor(tokens: Partial<Record<Role, string>>) {
    this.#digests = Object.entries(tokens).map(([role, token]) => [role as Role, digestOf(token)]);
  }

  /** Whom a token admits. Digests are compared, so that not even a token's length shows in the time taken. */
  rolesOf(token: string | undefined): Role[] {
    const digest = digestOf(token ?? "");
    return this.#digests.filter(([, known]) => timingSafeEqual(known, digest)).map(([role]) => role);
  }

  /** Lets through only requests whose bearer token admits one of `roles`. */
  require(...roles: Role[]): MiddlewareHandler {
    return async (context, next) => {
      const admitted = this.rolesOf(/^Bearer +(\S+)$/i.exec(context.req.header("authorization") ?? "")?.[1]);
      if (admitted.length === 0) {
        return context.text("Send the cluster's token as 'Authorization: Bearer <token>'.\n", 401, {
          "www-authenticate": "Bearer",
        });
      }
      if (!roles.some((role) => admitted.includes(role))) {
        return context.text(`This token does not admit ${roles.join("s or ")}s.\n`, 403);
      }
      allowWaiting(context);
      await next();
    };
  }
}

/** Refuses what a page of another site has a browser send. No page can set the header that a proxy adds. */
export const sameOrigin: MiddlewareHandler = async (context, next) => {
  const origin = context.req.header("origin");
  const hosts = [context.req.header("host"), context.req.header("x-forwarded-host")];
  if (origin !== undefined && !hosts.includes(URL.parse(origin)?.host ?? "")) {
    return context.text("Requests from other sites are refused.\n", 403);
  }
  await next();
};

/** A request's body, or nothing if it is longer than `mostBytes` or breaks off. */
export async function readBody({ req }: Context, mostBytes: number): Promise<Uint8Array | undefined> {
  const length = req.header("content-length");
  try {
    if (length !== undefined) {
      return Number(length) <= mostBytes ? new Uint8Array(await req.raw.arrayBuffer()) : undefined;
    }
    const chunks: Uint8Array[] = [];
    for await (const chunk of req.raw.body ?? []) {
      if ((mostBytes -= chunk.length) < 0) return undefined;
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } catch {
    return undefined;
  }
}

export function respondWith(bytes: Uint8Array): Response {
  // A response takes no shared memory.
  if (bytes.buffer instanceof SharedArrayBuffer) bytes = new Uint8Array(bytes);
  return new Response(bytes as Uint8Array<ArrayBuffer>, { headers: { "content-type": "application/octet-stream" } });
}
