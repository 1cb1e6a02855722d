import process from "node:process";
import { isPermitted } from "../../wire/permissions.ts";

/** A variable of the environment. One that is empty, or that Deno would have to ask for, counts as unset. */
export function readVariable(variable: string): string | undefined {
  return isPermitted({ name: "env", variable }) && process.env[variable]?.trim() || undefined;
}

/** Reads a certificate or key. `origin` is the flag or variable that named the file. */
export function readPem(path: string, origin: string): string {
  let text: string;
  try {
    text = process.getBuiltinModule("node:fs").readFileSync(path, "utf8");
  } catch (error) {
    throw new TypeError(`Cannot read the file that ${origin} names: ${(error as Error).message}`);
  }
  if (text.includes("-----BEGIN ")) return text;
  throw new TypeError(`Cannot use '${path}' as ${origin}, as it is not in PEM format.`);
}

/** The certificates that `AFAR_TLS_CA` names. */
export function readTrustedCertificates(): string | undefined {
  const path = readVariable("AFAR_TLS_CA");
  return path && readPem(path, "AFAR_TLS_CA");
}
