import type { Context } from "hono";
import { type PieceRequest, pieceRequest } from "../../wire/worker_schema.ts";
import { check } from "./check.ts";
import { readBody } from "./guards.ts";

const LONGEST_REQUEST_BYTES = 64 * 1024;

/** Reads which piece is asked for. It is in the body, as a key may be too long for a URL. */
export async function readPieceRequest(context: Context): Promise<PieceRequest | undefined> {
  try {
    return check(pieceRequest, JSON.parse(new TextDecoder().decode(await readBody(context, LONGEST_REQUEST_BYTES))));
  } catch {
    return undefined;
  }
}
