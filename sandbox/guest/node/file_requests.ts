// What `node:fs/promises` and its file handles share.
import { callHost, load } from "../host.ts";
import type { AbortSignal } from "../web/abort.ts";
import { askUnlessAborted } from "../web/abortable.ts";
import { bytesToSend, joinBytes } from "../web/bytes.ts";
import { bytesToString, encodeText } from "../web/text.ts";
import { abortError } from "./abort_error.ts";
import { Buffer } from "./buffer.ts";

export interface FileOptions {
  encoding?: string | null;
  flag?: string;
  mode?: number;
  signal?: AbortSignal;
}

export const optionsOf = <Options>(options?: string | Options | null) =>
  (typeof options === "string" ? { encoding: options } : options ?? {}) as Options & FileOptions;

/** Runs one of the host's file operations. */
export async function ask<Answer>(operation: string, args: unknown[], signal?: AbortSignal): Promise<Answer> {
  try {
    return (await askUnlessAborted("file", [operation, ...args], signal) ?? undefined) as Answer;
  } catch (error) {
    throw signal?.aborted ? abortError(signal) : error;
  }
}

/** Counts a change to a file while it runs, so that a task which ends without awaiting it can say so. */
export async function changing<Answer>(change: () => Promise<Answer>): Promise<Answer> {
  const { countWrites } = load("sandbox/guest/entry.ts") as { countWrites(change: number): void };
  countWrites(1);
  try {
    return await change();
  } finally {
    countWrites(-1);
  }
}

/** Runs an operation that reads to the end. The host decodes text, so the bytes never take up the sandbox's memory. */
export async function askContent(operation: string, args: unknown[], { encoding, signal }: FileOptions) {
  const content = await ask<string | Uint8Array<ArrayBuffer>>(operation, [...args, encoding || null], signal);
  return typeof content === "string" ? content : new Buffer(content.buffer, content.byteOffset, content.length);
}

export function pathOf(path: unknown): unknown {
  if (path instanceof Uint8Array) return bytesToString(path);
  const href = (path as { href?: unknown } | undefined)?.href;
  return typeof href === "string" ? callHost("fileUrlToPath", href) : path;
}

export function pieceOf(data: unknown, encoding?: string | null): Uint8Array {
  if (typeof data === "string") return encodeText(data, encoding);
  if (ArrayBuffer.isView(data)) return bytesToSend(data);
  throw Object.assign(new TypeError("The data must be a string, a typed array or an iterable of them."), {
    code: "ERR_INVALID_ARG_TYPE",
  });
}

/** The bytes of what `writeFile` takes. */
export async function contentOf(data: unknown, encoding?: string | null): Promise<Uint8Array> {
  const isIterable = Symbol.iterator in Object(data) || Symbol.asyncIterator in Object(data);
  if (!isIterable || typeof data === "string" || ArrayBuffer.isView(data)) return pieceOf(data, encoding);
  const pieces = [];
  for await (const piece of data as AsyncIterable<unknown>) pieces.push(pieceOf(piece, encoding));
  return joinBytes(pieces);
}
