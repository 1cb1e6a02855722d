import { PermissionError } from "../../wire/errors.ts";
import type { Allow } from "../../wire/tasks.ts";

/** The error for reaching `what` without a grant. `entry` is what the grant would list. */
export function notGranted(action: string, kind: keyof Allow, entry: string): PermissionError {
  return new PermissionError(
    `Cannot ${action}, as the sandbox was not granted it. ` +
      `Grant it: afar.with({ allow: { ${kind}: [${JSON.stringify(entry)}] } })`,
  );
}

const denoDenial = /^Requires (\w+) access/;

/** Whether Deno's own permissions raised this error. */
export function isDenial(error: unknown): error is Error {
  return error instanceof Error && (error.name === "NotCapable" || denoDenial.test(error.message));
}

/** Throws `error`, or for one of Deno's denials a `PermissionError` that names the flag. */
export function explainDenial(error: unknown): never {
  if (!isDenial(error)) throw error;
  const kind = denoDenial.exec(error.message)?.[1] ?? "all";
  throw new PermissionError(
    `The sandbox has the grant, but Deno denies its worker ${kind} access. Run Deno with --allow-${kind}.`,
  );
}
