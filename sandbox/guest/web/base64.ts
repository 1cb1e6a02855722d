import { callHost } from "../host.ts";
import { DOMException } from "./dom_exception.ts";
import { base64Pieces, PIECE } from "./text.ts";

function refuse(message: string): never {
  throw new DOMException(message, "InvalidCharacterError");
}

export function atob(input: string): string {
  const text = `${input}`;
  let decoded = "";
  for (const [piece, isLast] of text.length > PIECE ? base64Pieces(text, "spaces") : [[text, true] as const]) {
    const part = isLast || !piece.endsWith("=") ? callHost("atob", piece) : null;
    decoded += part ?? refuse("Cannot decode text that is not base64.");
  }
  return decoded;
}

export function btoa(input: string): string {
  const text = `${input}`;
  let encoded = "";
  for (let start = 0; start < text.length; start += PIECE) {
    const part = callHost("btoa", text.slice(start, start + PIECE));
    encoded += part ?? refuse("Cannot encode characters outside Latin-1 as base64.");
  }
  return encoded;
}
