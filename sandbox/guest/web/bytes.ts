/** A view of the bytes of an `ArrayBuffer`, typed array or `DataView`. */
export function bytesOf(source: unknown): Uint8Array {
  if (ArrayBuffer.isView(source)) return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  if (source instanceof ArrayBuffer || source instanceof SharedArrayBuffer) return new Uint8Array(source);
  throw new TypeError("The data must be an ArrayBuffer, a typed array or a DataView.");
}

/** The same bytes, ready for the host. A view would take all of its buffer along. */
export function bytesToSend(source: unknown): Uint8Array {
  const bytes = bytesOf(source);
  return bytes.length === bytes.buffer.byteLength && (bytes.buffer as ArrayBuffer).resizable === false
    ? bytes
    : bytes.slice();
}

/** Copies the pieces into a buffer of their exact size. */
export function joinBytes(pieces: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(pieces.reduce((sum, { length }) => sum + length, 0));
  let offset = 0;
  for (const piece of pieces) {
    whole.set(piece, offset);
    offset += piece.length;
  }
  return whole;
}
