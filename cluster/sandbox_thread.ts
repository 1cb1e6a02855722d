/** The main module of a thread that runs sandboxes. */
import { compileForGuest } from "../scope/compile_for_guest.ts";
import { sandboxExecutor } from "../worker/sandbox_executor.ts";
import { serveThread } from "../worker/serve_thread.ts";

serveThread((setup) => sandboxExecutor(setup, compileForGuest));
