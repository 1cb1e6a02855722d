import { PermissionError } from "../../wire/errors.ts";
import type { Allow, Ceiling } from "../../wire/tasks.ts";
import { isWithin, realPath } from "./real_path.ts";

/** Throws if a folder that `allow` grants, with its links followed, is outside the worker's ceiling. */
export async function checkCeiling(allow: Allow, ceiling: Ceiling): Promise<void> {
  for (const kind of ["read", "write"] as const) {
    const most = ceiling[kind] ?? [];
    if (most === true || !allow[kind]?.length) continue;
    const roots = await Promise.all(most.map((root) => realPath(root)));
    for (const grant of allow[kind]) {
      const real = await realPath(grant);
      if (roots.some((root) => isWithin(real, root))) continue;
      throw new PermissionError(
        `Cannot grant ${kind} access to '${grant}', as it leads outside what this worker allows. ` +
          `Start the worker with --allow-${kind} for the folder that it leads to.`,
      );
    }
  }
}
