/** What afar uses of `deno jupyter`. */
import type { Renderings } from "../../wire/display.ts";

interface Jupyter {
  broadcast(type: string, content: object): unknown;
}

const { Deno } = globalThis as { Deno?: { jupyter?: Jupyter; internal?: symbol } };

function findKernel(): Jupyter | undefined {
  try {
    return Deno?.jupyter;
  } catch {
    // Outside a kernel, reading it throws.
    return undefined;
  }
}

export const kernel: Jupyter | undefined = findKernel();

/**
 * The kernel sends messages from another thread, and does not wait for them before it says that a cell has ended. Those
 * still queued then are lost to `nbclient`, or shown in the next cell, so the end is held back for them.
 */
const DRAIN_MS = { least: 15, perMessage: 1, most: 2_000 };
let drainedAtMs = 0;

/** Notes that a message has been queued, also by way of the console. */
export function noteMessage(): void {
  const nowMs = performance.now();
  drainedAtMs = Math.min(nowMs + DRAIN_MS.most, Math.max(drainedAtMs, nowMs + DRAIN_MS.least) + DRAIN_MS.perMessage);
}

export function broadcast(type: string, content: object): void {
  kernel!.broadcast(type, content);
  noteMessage();
}

/** Adds an output to the running cell, and gives a function that replaces it, also once the cell has ended. */
export function addOutput(data: Renderings): (data: Renderings) => void {
  const transient = { display_id: crypto.randomUUID() };
  broadcast("display_data", { data, metadata: {}, transient });
  return (data) => broadcast("update_display_data", { data, metadata: {}, transient });
}

/**
 * Calls back as each cell ends without an error, while output still goes to that cell. Deno has no event for this, so it
 * follows the function that shows a cell's result. Says whether this Deno has that function.
 */
export function onCellEnd(listener: () => void): boolean {
  const internals = kernel && Reflect.get(Deno!, Deno!.internal!)?.jupyter;
  const showResult = internals?.broadcastResult;
  return typeof showResult === "function" && Reflect.set(internals, "broadcastResult", async (...args: unknown[]) => {
    await showResult(...args);
    noteMessage();
    listener();
    const leftMs = drainedAtMs - performance.now();
    if (leftMs > 0) await new Promise((resolve) => setTimeout(resolve, leftMs));
  });
}
