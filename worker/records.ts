/** The records that go through the rings: a job or a new program under the last heading, and a small result. */
import { Flag } from "../wire/value.ts";
import type { Cursor, Sender } from "./express.ts";
import type { Heading, JobOrder } from "./thread_messages.ts";

/** Larger jobs and results go on the port. */
const RECORD_BYTES = 8 * 1024;
const FIELDS_BYTES = 40;

/** Where a job has its ticket, which is never this. */
const PROGRAM = 0;

/** Says that the jobs which follow differ from the last heading only in the values of their function's variables. */
export function writeProgram(sender: Sender<unknown>, id: number, bytes: Uint8Array): boolean {
  const cursor = bytes.length <= RECORD_BYTES ? sender.open(FIELDS_BYTES + bytes.length) : undefined;
  if (!cursor) return false;
  cursor.putInt(PROGRAM);
  cursor.putFloat(id);
  cursor.putBytes(bytes);
  sender.close();
  return true;
}

/** Writes a job, unless it is large, or holds handles, for which the thread may have to load something first. */
export function writeJob(
  sender: Sender<unknown>,
  { ticket, slot, run, key, attempt, bytes, deps, inputs }: JobOrder,
): boolean {
  let size = FIELDS_BYTES + 2 * key.length + (bytes?.length ?? 0);
  let flags = bytes?.[0] ?? 0;
  if (inputs) { for (const input of inputs) size += 12 + input.length, flags |= input[0]; }
  const cursor = size <= RECORD_BYTES && !(flags & Flag.handles) ? sender.open(size) : undefined;
  if (!cursor) return false;
  cursor.putInt(ticket);
  cursor.putInt(slot);
  cursor.putFloat(run);
  cursor.putText(key);
  cursor.putInt(attempt);
  cursor.putBytes(bytes);
  cursor.putInt(deps?.length ?? 0);
  deps?.forEach((id, index) => (cursor.putFloat(id), cursor.putBytes(inputs![index])));
  sender.close();
  return true;
}

export function readOrder(cursor: Cursor, last: Heading): JobOrder | Heading {
  const ticket = cursor.int();
  if (ticket === PROGRAM) {
    return { ...last, program: { id: cursor.float(), shape: last.program!.shape, bytes: cursor.copyBytes()! } };
  }
  const job: JobOrder = {
    ticket,
    slot: cursor.int(),
    run: cursor.float(),
    key: cursor.text(),
    attempt: cursor.int(),
    bytes: cursor.copyBytes(),
    deps: undefined,
    inputs: undefined,
  };
  for (let count = cursor.int(); count > 0; count--) {
    (job.deps ??= []).push(cursor.float());
    (job.inputs ??= []).push(cursor.copyBytes()!);
  }
  return job;
}

export function writeResult(
  sender: Sender<unknown>,
  ticket: number,
  startMs: number,
  durationMs: number,
  bytes: Uint8Array,
): boolean {
  const cursor = bytes.length <= RECORD_BYTES ? sender.open(FIELDS_BYTES + bytes.length) : undefined;
  if (!cursor) return false;
  cursor.putInt(ticket);
  cursor.putFloat(startMs);
  cursor.putFloat(durationMs);
  cursor.putBytes(bytes);
  sender.close();
  return true;
}

export function readResult(cursor: Cursor): { ticket: number; startMs: number; durationMs: number; bytes: Uint8Array } {
  return { ticket: cursor.int(), startMs: cursor.float(), durationMs: cursor.float(), bytes: cursor.copyBytes()! };
}
