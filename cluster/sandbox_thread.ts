/** The main module of a thread that runs sandboxes. It runs as the bundle that `deno task build` makes of it. */
import { sandboxExecutor } from "../worker/sandbox_executor.ts";
import { serveThread } from "../worker/serve_thread.ts";

/** Runs another part of the bundle, once. A guest waits for its answer, so `import()` would not do. */
declare function loadPart(name: "compiler"): typeof import("../scope/compile_for_guest.ts");

serveThread((setup) => sandboxExecutor(setup, (request) => loadPart("compiler").compileForGuest(request)));
