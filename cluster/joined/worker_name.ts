import { hostname } from "node:os";
import { newSecret } from "../net/secrets.ts";
import { isPermitted } from "../../wire/permissions.ts";

/** A name that no other worker of this host has. */
export function newWorkerName(): string {
  const host = isPermitted({ name: "sys", kind: "hostname" }) ? hostname().slice(0, 100) : "worker";
  return `${host}-${newSecret().slice(0, 6)}`;
}
