import { Hono } from "hono";
import { respondWith, sameOrigin, Tokens } from "../net/guards.ts";
import { readPieceRequest } from "../net/piece_route.ts";

/** The routes by which a worker's peers fetch its values. */
export function valueAppOf(
  name: string,
  joinToken: string,
  piece: (key: string, from: number) => Promise<Uint8Array>,
): Hono {
  const app = new Hono();
  app.get("/healthz", (context) => context.text("ok\n"));
  app.use(sameOrigin, new Tokens({ worker: joinToken }).require("worker"));
  app.post("/values", async (context) => {
    const request = await readPieceRequest(context);
    if (!request) return context.text("The request is malformed or too long.\n", 400);
    // A private address may well lead to another host's worker.
    if (request.worker !== name) return context.text("This is another worker.\n", 421);
    return respondWith(await piece(request.key, request.from));
  });
  return app;
}
