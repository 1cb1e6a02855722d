/** A frame is a count, that many lengths, and that many parts. Python reads the first, as JSON, and no other. */
import { Buffer } from "node:buffer";
import type { Socket } from "node:net";

/** Parts smaller than this are joined, which costs a copy and saves a system call. */
const JOINED_BYTES = 65_536;

export function writeFrame(socket: Socket, head: object, parts: Uint8Array[] = []): void {
  if (!socket.writable) return;
  const every = [Buffer.from(JSON.stringify(head)), ...parts];
  const lengths = Buffer.alloc(4 + 4 * every.length);
  lengths.writeUInt32BE(every.length);
  every.forEach(({ length }, index) => lengths.writeUInt32BE(length, 4 + 4 * index));
  let small: Uint8Array[] = [lengths];
  for (const part of every) {
    if (part.length < JOINED_BYTES) small.push(part);
    else {
      if (small.length > 0) socket.write(Buffer.concat(small));
      // Sockets take no shared memory.
      socket.write(part.buffer instanceof SharedArrayBuffer ? new Uint8Array(part) : part);
      small = [];
    }
  }
  if (small.length > 0) socket.write(Buffer.concat(small));
}

/** Makes the array that a part is read into. */
type Room<Head> = (head: Head, size: number) => Uint8Array;

/** Yields each array that is to be filled next. */
function* parse<Head>(take: (head: Head, parts: Uint8Array[]) => void, room: Room<Head>): Generator<Uint8Array> {
  for (const count = Buffer.alloc(4);;) {
    yield count;
    const lengths = Buffer.alloc(4 * count.readUInt32BE());
    yield lengths;
    const text = Buffer.alloc(lengths.readUInt32BE());
    yield text;
    const head: Head = JSON.parse(text.toString());
    const parts: Uint8Array[] = [];
    for (let at = 4; at < lengths.length; at += 4) parts.push(room(head, lengths.readUInt32BE(at)));
    yield* parts;
    take(head, parts);
  }
}

/** Calls `take` with each frame. */
export function readFrames<Head>(
  socket: Socket,
  take: (head: Head, parts: Uint8Array[]) => void,
  room: Room<Head> = (_, size) => new Uint8Array(size),
): void {
  const parser = parse(take, room);
  let target: Uint8Array = parser.next().value;
  let filled = 0;
  socket.on("data", (chunk: Uint8Array) => {
    for (let at = 0; at < chunk.length;) {
      const piece = chunk.subarray(at, at + target.length - filled);
      target.set(piece, filled);
      at += piece.length;
      for (filled += piece.length; filled === target.length; filled = 0) target = parser.next().value;
    }
  });
}
