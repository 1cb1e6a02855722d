import { PermissionError } from "../../wire/errors.ts";
import type { Allow, Ceiling } from "../../wire/tasks.ts";
import { explainDenial } from "./denials.ts";
import { coversEndpoint, parseEndpoint } from "./hosts.ts";
import { isWithin, realPath } from "./real_path.ts";

async function covers(kind: keyof Allow, entries: string[], grant: string): Promise<boolean> {
  if (kind === "env") return entries.includes(grant);
  if (kind === "net") return coversEndpoint(entries, parseEndpoint(grant));
  if (entries.length === 0) return false;
  const [real, ...roots] = await Promise.all([grant, ...entries].map((path) => realPath(path))).catch(explainDenial);
  return roots.some((root) => isWithin(real, root));
}

/** Throws if `allow` grants more than the worker's ceiling. A path counts as the place that its links lead to. */
export async function checkCeiling(allow: Allow, ceiling: Ceiling): Promise<void> {
  for (const kind of ["read", "write", "net", "env"] as const) {
    const most = ceiling[kind] ?? [];
    if (most === true) continue;
    for (const grant of allow[kind] ?? []) {
      if (await covers(kind, most, grant)) continue;
      throw new PermissionError(
        `Cannot grant ${kind} access to '${grant}', as it leads outside what this worker allows. ` +
          `Start the worker with an --allow-${kind} that includes it.`,
      );
    }
  }
}
