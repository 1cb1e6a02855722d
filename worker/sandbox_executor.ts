import { MachinePool } from "../sandbox/machine_pool.ts";
import { Sandbox, type SandboxTools } from "../sandbox/sandbox.ts";
import { WarmImages } from "../sandbox/warm_images.ts";
import { Flag } from "../wire/value.ts";
import type { Executor } from "./thread_loop.ts";
import { type Batch, JOB_FIELDS, type ThreadSetup } from "./thread_messages.ts";

/** Whether a job of the batch is given something through which it can be a client. */
function holdsHandles({ program, inputs, items = [], blob }: Partial<Batch>): boolean {
  const has = (flags: number | undefined) => ((flags ?? 0) & Flag.handles) !== 0;
  let offset = 0;
  for (let at = 5; at < items.length; at += JOB_FIELDS) {
    const args = items[at] as number | Uint8Array | undefined;
    if (has(typeof args === "number" ? blob![offset] : args?.[0])) return true;
    if (typeof args === "number") offset += args;
  }
  return has(program?.bytes[0]) || [...inputs?.values() ?? []].some((bytes) => has(bytes[0]));
}

/** Runs jobs in sandboxes. */
export function sandboxExecutor({ engine, ceiling }: ThreadSetup, compile: SandboxTools["compile"]): Executor {
  const tools: SandboxTools = { pool: new MachinePool(engine!), images: new WarmImages(), compile };
  const loadNested = async () => {
    tools.NestedLink = (await import("../sandbox/nested_link.ts")).NestedLink;
  };
  return {
    polls: true,
    prepare(batch) {
      const { kind, allow } = batch.options;
      // A guest calls its host synchronously, so this must be loaded first; most threads never need it.
      const loading = !tools.NestedLink && (kind === "stream" || kind === "actor" || holdsHandles(batch))
        ? loadNested()
        : undefined;
      if (!allow || !ceiling) return loading;
      return Promise.all([import("../sandbox/services/ceiling.ts"), loading]).then(([{ checkCeiling }]) =>
        checkCeiling(allow, ceiling)
      );
    },
    create: (host) => new Sandbox(tools, host),
    thaw: (execution, bytes) => (execution as Sandbox).thaw(bytes),
    forget: (ids) => tools.images.forget(ids),
  };
}
