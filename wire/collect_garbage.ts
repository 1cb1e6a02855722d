import process from "node:process";

/** Bytes that may lie unused before a collection is asked for. */
const SLACK_BYTES = 64 * 1024 * 1024;
const QUIET_MS = 1_000;

let unusedBytes = 0;
let collect: (() => void) | undefined;

function findCollector(): () => void {
  const { Bun, gc } = globalThis as { Bun?: { gc(now: boolean): void }; gc?(): void };
  if (Bun) return () => Bun.gc(true);
  if (gc) return gc;
  try {
    process.getBuiltinModule("node:v8").setFlagsFromString("--expose-gc");
    return process.getBuiltinModule("node:vm").runInNewContext("gc");
  } catch {
    return () => {};
  }
}

/** Collects this thread's garbage now, where the runtime allows it. It takes milliseconds. */
export function collectGarbage(): void {
  unusedBytes = 0;
  (collect ??= findCollector())();
}

/**
 * Notes that this thread has let go of shared or WebAssembly memory. Engines do not count such memory, so a thread that
 * makes little other garbage would keep gigabytes of it.
 */
export function noteUnused(bytes: number): void {
  const wasDue = unusedBytes >= SLACK_BYTES;
  unusedBytes += bytes;
  if (!wasDue && unusedBytes >= SLACK_BYTES) setImmediate(collectGarbage);
  else if (unusedBytes >= SLACK_BYTES / 8) collectWhenQuiet();
}

let quietTimer: NodeJS.Timeout | undefined;

/** Collects once this has not been called for a while. An idle thread would otherwise keep its last garbage for good. */
export function collectWhenQuiet(): void {
  if (quietTimer) quietTimer.refresh();
  else {quietTimer =
      (setTimeout(() => (quietTimer = undefined, collectGarbage()), QUIET_MS) as unknown as NodeJS.Timeout).unref();}
}
