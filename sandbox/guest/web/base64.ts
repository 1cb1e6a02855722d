import { callHost } from "../host.ts";
import { DOMException } from "./dom_exception.ts";

function refuse(message: string): never {
  throw new DOMException(message, "InvalidCharacterError");
}

export function atob(text: string): string {
  return callHost("atob", `${text}`) as string | null ?? refuse("Cannot decode text that is not base64.");
}

export function btoa(text: string): string {
  return callHost("btoa", `${text}`) as string | null ?? refuse("Cannot encode characters outside Latin-1 as base64.");
}
