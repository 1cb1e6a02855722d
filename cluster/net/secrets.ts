import process from "node:process";

/** Random text that cannot be guessed. */
export function newSecret(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(20)), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function digestOf(secret: string): Uint8Array & { toString(encoding: "hex"): string } {
  return process.getBuiltinModule("node:crypto").createHash("sha256").update(secret).digest();
}

/** A link's public name. Any server can check it against the secret, so it is safe to use across a restart. */
export const sessionOf = (secret: string): string => digestOf(secret).toString("hex").slice(0, 24);
