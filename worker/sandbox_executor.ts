import { MachinePool } from "../sandbox/machine_pool.ts";
import { Sandbox, type SandboxTools } from "../sandbox/sandbox.ts";
import { WarmImages } from "../sandbox/warm_images.ts";
import { Flag } from "../wire/value.ts";
import type { Executor } from "./thread_loop.ts";
import type { ThreadOrder, ThreadSetup } from "./thread_messages.ts";

const hasHandles = (bytes: Uint8Array | undefined): boolean => ((bytes?.[0] ?? 0) & Flag.handles) !== 0;

/** Whether an order brings a guest that may be a client. */
function mayNest(order: ThreadOrder): boolean {
  if (order.type === "jobs") {
    return order.jobs.some(({ bytes, inputs }) => hasHandles(bytes) || inputs?.some(hasHandles));
  }
  if (order.type !== "heading") return order.type === "thaw";
  const { options, program, inputs } = order;
  return options.kind === "stream" || hasHandles(program?.bytes) || [...inputs?.values() ?? []].some(hasHandles);
}

/** Runs jobs in sandboxes. */
export function sandboxExecutor({ engine, ceiling }: ThreadSetup, compile: SandboxTools["compile"]): Executor {
  const tools: SandboxTools = { pool: new MachinePool(engine!), images: new WarmImages(), compile };
  const loadNested = async () => {
    tools.NestedLink = (await import("../sandbox/nested_link.ts")).NestedLink;
  };
  return {
    polls: true,
    prepare(order) {
      const allow = order.type === "heading" ? order.options.allow : undefined;
      // A guest calls its host synchronously, so this must be loaded first; most threads never need it.
      const loading = !tools.NestedLink && mayNest(order) ? loadNested() : undefined;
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
