/** The main module of a thread that runs native tasks. */
import { hostPlatform } from "../client/host_platform.ts";
import { openTaskClient } from "../client/task_client.ts";
import { capture } from "../scope/capture.ts";
import { resolveImport } from "../scope/library/gather.ts";
import { nativeExecutor, type NativeParts, superviseNativeCode } from "../worker/native_executor.ts";
import { serveThread } from "../worker/serve_thread.ts";

const parts: NativeParts = {
  capture,
  resolve: resolveImport,
  openClient: (realm, task, openLink) => openTaskClient({ ...hostPlatform, realm, task }, openLink),
};

serveThread((setup) => nativeExecutor(setup, parts), superviseNativeCode);
